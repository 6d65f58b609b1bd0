"""A simulated trial with visits before and after treatment, from its files to its report."""

import itertools

import mne
import numpy as np
import pandas as pd
import pytest

import core
from tests.studies import CHANNELS

pytestmark = pytest.mark.slow

SETTINGS = [
    *("+experiment=rest_eeg", "band=[theta,alpha]", "features=[rhythms,edges]"),
    *("data.pattern=SUBJECT_SESSION_raw.fif", "statistics.formula='group * session + age'"),
    "compute.workers=1",
]


def write_trial(folder, changing):
    """One source of alpha doubles at the second visit in some groups. Two subjects miss a visit."""
    folder.mkdir()
    rng, times = np.random.default_rng(0), np.arange(40 * 128) / 128
    people = pd.DataFrame({"id": [f"s{n}" for n in range(20)], "group": ["drug", "placebo"] * 10})
    people.assign(age=rng.integers(20, 60, 20)).to_csv(folder / "participants.csv", index=False)
    own, spread = rng.lognormal(0, 0.1, 20), np.linspace(-1.5, 1.5, len(CHANNELS))
    for row, session in list(itertools.product(people.itertuples(), ("pre", "post")))[1:-1]:
        size = own[row.Index] * (1 + (session == "post" and row.group in changing))
        alpha = size * np.outer(spread, np.sin(2 * np.pi * rng.uniform(9, 11) * times))
        signals = 3e-6 * alpha + rng.normal(0, 1e-5, alpha.shape)
        raw = mne.io.RawArray(signals, mne.create_info(CHANNELS, 128, "eeg"), verbose="error")
        raw.save(folder / f"{row.id}_{session}_raw.fif", verbose="error")
    return [f"data.path={folder}", f"out={folder}-run", f"cache={folder}-cache", *SETTINGS]


def test_a_change_in_the_treated_group_alone_is_an_interaction(tmp_path):
    run = core.run_experiment(write_trial(tmp_path / "eeg", ["drug"]))
    assert run.summary["verdicts"]["group:session"] == "yes"
    terms = run.tables["terms"].set_index(["term", "feature"])
    row = terms.loc["group:session", "alpha_relative_power"]
    assert (row["n"], row["difference"]) == (38, "drug (post − pre) − placebo (post − pre)")
    assert row["low"] > 0
    page = (run.path / "report.html").read_text(encoding="utf-8")
    assert "depend on group" in page
    assert "wild cluster bootstrap" in page
    assert "terms" in run.figures
    assert not [text for text in run.summary["warnings"] if "figure" in text]


@pytest.mark.parametrize(
    ("formula", "reason"),
    [("group * sesion", "Did you mean session"), ("age + center(age)", "told apart")],
)
def test_a_bad_model_is_refused_before_anything_is_measured(tmp_path, formula, reason):
    with pytest.raises(core.SynchrostateError, match=reason):
        core.run_experiment(
            [
                *write_trial(tmp_path / "eeg", [])[:-2],
                f"statistics.formula='{formula}'",
                "compute.workers=1",
            ]
        )
    assert not list(tmp_path.glob("*-cache/**/connectivity*"))


def test_a_change_in_both_groups_is_an_effect_of_session(tmp_path):
    run = core.run_experiment([*write_trial(tmp_path / "eeg", ["drug", "placebo"]), "report=false"])
    verdicts = run.summary["verdicts"]
    assert [verdicts[key] for key in ("groups", "session", "group:session")] == ["no", "yes", "no"]
