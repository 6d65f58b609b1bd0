"""The tests as users meet them: in a run, in its figures, and through the conformance check."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import core
from core import Analysis, Answer, Figure, Findings
from core.config.compose import load_settings
from core.testing import check_analysis
from tests.docs.manual import ROOT
from tests.studies import QUICK, write_study


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tests")
    people = write_study(folder / "eeg", subjects=10) / "participants.tsv"
    table = pd.read_csv(people, sep="\t").assign(age=np.arange(10) ** 2 % 7, score=np.arange(10))
    table.to_csv(people, sep="\t", index=False)
    places = [f"data.path={folder / 'eeg'}", f"cache={folder / 'cache'}", f"out={folder / 'run'}"]
    edges = ["features=[edges]", "clustering=none", "network=none", "classifier=none"]
    tests = ["statistics.correlations=true", "statistics.edge_threshold=1.5"]
    return core.run_experiment([*places, *edges, *tests, "connectivity=msc", *QUICK])


@pytest.mark.parametrize(
    "name", ["statistics", "mixed_anova", "correlations", "subnetworks", "balance", "reliability"]
)
def test_each_analysis_runs_by_itself_and_conforms(run, name):
    assert name in run.tables
    check_analysis(name, run)


def test_a_run_uses_welch_unless_the_protocol_is_the_published_one(run):
    patient, control = (
        rows.filter(like="__") for _, rows in run.tables["features"].groupby("group")
    )
    welch = stats.ttest_ind(patient, control, equal_var=False).pvalue
    np.testing.assert_allclose(run.tables["statistics"]["p"], welch)
    published = load_settings(["+protocol=published"])
    assert (published.statistics.variances, published.protocol.name) == ("equal", "published")


def test_paired_points_are_each_subjects_values(run):
    best = run.tables["mixed_anova"].query("effect == 'condition'").nsmallest(1, "p")
    columns = [f"{best['feature'].item()}__{each}" for each in run.summary["data"]["conditions"]]
    ax = core.plot(run, "condition_differences").axes[0]
    drawn = np.array(ax.collections[0].get_segments())[..., 1]
    np.testing.assert_allclose(drawn, run.tables["features"][columns])
    np.testing.assert_allclose(ax.lines[0].get_ydata(), drawn.mean(axis=0))


def test_a_subnetworks_lines_end_at_its_channels_and_left_is_left(run):
    table = run.tables["subnetworks"]
    shown = table[(table["p_corrected"] <= 0.05) | ~table["contrast"].duplicated()]
    edges = shown.nsmallest(1, "p_corrected")["edges"].item().split("; ")
    board = core.plot(run, "subnetworks").axes[0]
    places = {text.get_text(): text.get_position() for text in board.texts[:8]}
    expected = [[places[end] for end in edge.removeprefix("edge_").split("-")] for edge in edges]
    np.testing.assert_allclose(board.collections[1].get_segments(), expected)
    assert places["C3"][0] < places["C4"][0]


@pytest.mark.parametrize(
    ("findings", "record", "duty"),
    [
        (lambda: {}, {}, "not core.Findings"),
        (Findings, {"questions": ("groups",)}, "answer the `questions`"),
        (lambda: Findings(answers=[Answer("mine", "yes", "So")]), {}, "question in words"),
        (
            lambda: Findings(tables={"x": pd.DataFrame(np.random.default_rng().random(3))}),
            {},
            "repeat itself",
        ),
        (Findings, {"figures": (Figure("text", lambda run: "no figure"),)}, "draw text"),
    ],
)
def test_the_check_catches_a_faulty_analysis(run, findings, record, duty):
    with pytest.raises((AssertionError, core.SynchrostateError), match=duty):
        check_analysis(Analysis("faulty", lambda study: findings(), **record), run)


@pytest.mark.slow
def test_the_example_conforms_on_the_checks_own_study(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples" / "plugin_package")
    from synchrostate_example.analysis import synchrostate_analyses

    check_analysis(*synchrostate_analyses())


@pytest.mark.slow
def test_alpha_coherence_differs_between_rest_and_arithmetic(real_data, tmp_path):
    run = core.run_experiment(
        [
            *("+experiment=asd_coherence", "band=alpha", "classifier=none", "features=[edges]"),
            *(f"data.path={real_data / 'arithmetic'}", "data.pattern=SUBJECT_CONDITION.edf"),
            *(f"cache={tmp_path / 'cache'}", f"out={tmp_path / 'run'}", *QUICK),
        ]
    )
    assert run.summary["verdicts"]["conditions"] == "yes"
    assert (run.tables["follow_ups"].query("p_corrected <= 0.05")["difference"] > 0).all()
