"""Whole studies of continuous EEG and single trials."""

import mne
import numpy as np
import pandas as pd
import pytest

import core
from core import SynchrostateError
from tests.studies import CHANNELS, LEAN, QUICK

SFREQ, DWELL = 64, 6
WINDOWS = (
    *("preprocess.epochs=continuous", "connectivity=plv", "connectivity.window=sliding"),
    *("connectivity.width=2", "connectivity.step=0.5", "clustering.scope=cohort", "clustering.k=2"),
    *("connectivity.transform=hilbert", "clustering.min_dwell=2"),
)
PLUGIN = """
import numpy as np
from core import StateFinder, States, hookimpl

def halves(signals):
    return States(model={"channels": np.array([0, 2])}, n_states=2)

def predict(model, signals):
    # State 0 is where the first and the third channel move together.
    products = [s[model["channels"]].prod(axis=0) for s in signals.segments]
    together = np.concatenate([np.convolve(p, np.ones(64), "same")[::2] for p in products]) > 0
    posterior = np.column_stack([together, ~together]).astype(float)
    return States(1 - together, per_frame={"posterior": posterior}, rate=signals.sfreq / 2)

@hookimpl
def synchrostate_state_finders():
    return [StateFinder("halves", halves, predict=predict, reads="signals", scope="cohort")]
"""


def write_rest(folder, seconds=(60, 96, 72, 60), channels=CHANNELS):
    """Write recordings whose two states alternate, each with a bad stretch from 20 to 25 s."""
    folder.mkdir()
    maps = np.array([[1, 1, 1, 1, 0, 0, 0, 0], [1, 0, -1, 0, 1, 1, 1, 1]])
    for subject, length in enumerate(seconds):
        rng, time = np.random.default_rng(subject), np.arange(length * SFREQ) / SFREQ
        rhythm = np.sin(np.cumsum(rng.normal(2 * np.pi * 10 / SFREQ, 0.2, len(time))))
        signals = 2 * maps[planted(time)].T * rhythm + rng.normal(size=(8, len(time)))
        raw = mne.io.RawArray(5e-6 * signals, mne.create_info(CHANNELS, SFREQ, "eeg"), verbose=0)
        raw.set_annotations(mne.Annotations(20, 5, "BAD_cough")).reorder_channels(channels)
        raw.save(folder / f"s{subject}_raw.fif", verbose="error")
    table = {"participant_id": [f"s{n}" for n in range(len(seconds))]}
    table["group"] = np.resize(["a", "b"], len(seconds))
    pd.DataFrame(table).to_csv(folder / "participants.tsv", sep="\t", index=False)
    return folder


def planted(time):
    return (np.asarray(time) // DWELL % 2).astype(int)


@pytest.fixture(scope="module")
def rest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rest")
    (folder / "halves.py").write_text(PLUGIN)
    common = [f"data.path={write_rest(folder / 'eeg')}", f"cache={folder / 'cache'}", *QUICK, *LEAN]
    common += ["band=alpha", "features=dynamics", "classifier=none", "network=none"]
    common += ["preprocess.reference=null", "preprocess.lowpass=null"]

    def run(name, *overrides):
        plugins = f"plugins=[{folder / 'halves.py'}]"
        return core.run_experiment([*common, plugins, f"out={folder / name}", *overrides])

    return run


@pytest.mark.slow
def test_sliding_windows_recover_planted_states_and_cross_no_gap(rest):
    run = rest("windows", *WINDOWS)
    assert run.summary["verdicts"]["states"] == "yes"
    states = run.states("s1", run.recordings[0][1])
    assert (states["label"].sel(time=slice(19.2, 25.8)) == -1).all()
    labelled = states["label"][states["label"] >= 0]
    assert abs(np.mean(labelled == planted(labelled["time"])) - 0.5) > 0.42
    table, features = run.tables["states"], run.tables["features"]
    np.testing.assert_allclose(table["mean_dwell"], DWELL, rtol=0.25)
    for name in ("mean_dwell", "occupancy_max"):
        np.testing.assert_allclose(features.filter(regex=f"^{name}__").squeeze(), table[name])
    assert (table[["p_varies", "p_discrete"]] <= 0.05).all(axis=None)
    assert states["spectrum"].mean("channel").idxmax("freq").values.tolist() == [10, 10]

    again = rest("saved", *WINDOWS, f"clustering.saved={run.path}", "checks.enabled=false")
    np.testing.assert_array_equal(again.states(*run.recordings[1])["label"], states["label"])
    assert again.tables["states"]["p_discrete"].isna().all()
    assert again.summary["verdicts"]["states"] == "untested"


@pytest.mark.slow
def test_a_model_of_signals_is_saved_and_fits_channels_in_another_order(rest, tmp_path):
    own = ("preprocess.epochs=continuous", "connectivity=none", "checks.enabled=false")
    run = rest("signals", *own, "clustering=halves")
    states = run.states(*run.recordings[0])
    assert states.attrs["step"] == pytest.approx(2 / SFREQ)
    labelled = states["label"][states["label"] >= 0]
    assert np.mean(labelled == planted(labelled["time"])) > 0.95

    new = f"data.path={write_rest(tmp_path / 'new', [60], CHANNELS[::-1])}"
    later = rest("later", *own, "clustering=halves", new, f"clustering.saved={run.path}")
    np.testing.assert_array_equal(later.states(*later.recordings[0])["label"], states["label"])
    with pytest.raises(SynchrostateError, match="Set clustering=halves"):
        rest("other", *WINDOWS, f"clustering.saved={run.path}")


def test_a_groups_mean_is_refused_for_continuous_eeg(rest):
    with pytest.raises(SynchrostateError, match=r"Set clustering\.scope=cohort"):
        rest("group", *WINDOWS, "clustering.scope=group")


@pytest.mark.slow
def test_uncentered_states_of_real_eeg_are_subjects_and_the_run_says_so(real_data, tmp_path):
    study = [f"data.path={real_data / 'pictures'}", f"cache={tmp_path}/cache", *QUICK, *LEAN]
    study += ["data.conditions=[single]", "data.channels=[F3,F4,C3,C4,P3,P4,O1,O2,T7,T8]"]
    study += ["clustering.scope=cohort", "clustering.k=3", "features=none", "classifier=none"]
    study += ["network=none", "checks.enabled=false", "+experiment=asd_gamma"]
    for center in ("false", "null"):
        run = core.run_experiment(
            [*study, f"clustering.center={center}", f"out={tmp_path / center}"]
        )
        warned = any("tell subjects apart" in each for each in run.summary["warnings"])
        assert warned == (run.summary["states"]["subject_share"] > 0.5) == (center == "false")
