import ast
import html
import re
import shutil
from pathlib import Path

import mne
import pytest

import core
from core.contract.registry import KINDS, load_registry

COMMON = {"trials", "effect_sizes", "group_differences", "feature_roc"}
STATES = {
    *("surrogate_test", "cost_curves", "dynamics", "switching", "transitions", "head_maps"),
    *("networks", "recording_states", "recording_networks"),
}
CLASSIFIER = {"permutation_test", "roc", "feature_ranking", "published_accuracy"}
MANIFOLD = {
    "manifold_tree",
    "isomap",
    "sections",
    "occupancy_curves",
    "trajectories",
    "recording_path",
}
FIGURE = """
from core import Figure, hookimpl

def sizes(run, who=None, when=None):
    import matplotlib.figure
    figure = matplotlib.figure.Figure()
    figure.subplots().hist(run.tables["recordings"]["n_trials"])
    figure.suptitle(f"{who} {when}")
    return figure

@hookimpl
def synchrostate_figures():
    drawn = Figure("sizes", sizes, title="<i>Sizes</i>", per_recording=True)
    return [drawn, Figure("broken", lambda run: 1 / 0)]
"""
BARE = [
    "clustering=none",
    "features=none",
    "classifier=none",
    "checks.enabled=false",
    "report=true",
]


def text_of(run):
    return html.unescape((run.path / "report.html").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("experiment", "expected"),
    [
        ("asd_gamma", COMMON | STATES | CLASSIFIER),
        ("asd_coherence", COMMON | CLASSIFIER | {"mean_connectivity", "edge_differences"}),
        ("anxiety_manifold", COMMON | MANIFOLD | {"correlations"}),
    ],
)
def test_a_study_gets_its_papers_figures_marked_as_simulated(small_run, experiment, expected):
    run = small_run(experiment, "report=true")
    assert expected <= run.figures.keys()
    assert not [each for each in run.summary["warnings"] if "could not be drawn" in each]
    for path in run.figures.values():
        assert "simulated" in path.with_suffix(".svg").read_text(encoding="utf-8").lower(), path
    page = text_of(run)
    assert page.index("Simulated data.") < page.index("What data?")
    assert "no diagnosis" in page
    for plugin in run.provenance["plugins"]:
        assert plugin["citation"][:30] in page


def test_the_page_tells_what_was_left_out_but_not_where_files_are(hostile_run):
    page = text_of(hostile_run)
    assert "s6-epo.fif" in page
    assert "2 more had to be excluded" in page
    assert "Simulated" not in page
    assert "private place" not in page
    assert str(hostile_run.path.parents[1]) not in page


@pytest.mark.slow
def test_a_moved_run_gives_the_same_page_again_without_its_cache(hostile_run, command):
    shutil.copytree(hostile_run.path, "moved", ignore=shutil.ignore_patterns("*.html", "figures"))
    assert command("report", "moved")[0] == 0
    assert text_of(core.open_run("moved")) == text_of(hostile_run)
    assert [path.name for path in Path().iterdir()] == ["moved"]


def test_figures_are_drawn_in_a_notebook_for_any_recording(hostile_run):
    figure = core.plot(hostile_run, "recording_states", subject="s3", condition="stop")
    assert any(
        "s3 (control), stop" in text.get_text()
        for text in figure.findobj(lambda x: hasattr(x, "get_text"))
    )
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(core.SynchrostateError, match="cost_curves"):
        core.plot(hostile_run.path, "cost_curve")
    with pytest.raises(core.SynchrostateError, match="whole cohort"):
        core.plot(hostile_run, "roc", subject="s3")


def test_a_plugin_adds_a_figure_and_a_broken_one_costs_only_itself(lab):
    Path("mine.py").write_text(FIGURE)
    run = lab(*BARE, "connectivity=none", "plugins=[mine.py]")
    assert set(run.figures) == {"trials", "plugin_sizes"}
    assert "&lt;i&gt;Sizes" in (run.path / "report.html").read_text(encoding="utf-8")
    assert "The figure broken could not be drawn" in text_of(run)
    assert core.plot(run, "plugin_sizes", subject="s1", condition="go").get_suptitle() == "s1 go"


def test_without_positions_only_the_head_plots_are_missing(lab):
    for path in Path("eeg").glob("*.fif"):
        epochs = mne.read_epochs(path, verbose="error").rename_channels(
            lambda name: f"lead {name}x"
        )
        epochs.save(path, overwrite=True, verbose="error")
    run = lab(*BARE[1:], "clustering.scope=cohort")
    assert {"recording_states", "transitions", "sequences"} <= run.figures.keys()
    assert not {"head_maps", "recording_networks"} & run.figures.keys()
    assert "set data.montage" in text_of(run)


def test_a_misleading_setting_is_named_under_the_answer(lab, hostile_run):
    page = text_of(lab(*BARE, "connectivity.form=published"))
    assert "jumps whenever a phase wraps" in page
    assert "almost uniform networks" not in page
    assert "known to mislead" not in text_of(hostile_run)


def test_the_reports_code_names_no_method():
    kinds = [kind for kind in KINDS if kind not in (core.Analysis, core.Figure)]
    names = {name for kind in kinds for name in load_registry().all(kind)}
    names -= {"bad_channels", "laplacian", "edges"}  # also a key, a kind of data and a plain word
    for path in (Path(core.__file__).parent / "report").rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        assert not names & {node.value for node in nodes if isinstance(node, ast.Constant)}, path


def test_each_question_leads_to_its_own_evidence(small_run):
    page = text_of(small_run("asd_gamma", "report=true"))
    evidence = ["table-groups", "figure-effect_sizes", "table-conditions", "figure-interactions"]
    places = [page.index(f'id="{name}"') for name in (*evidence, "figure-reliability")]
    assert places == sorted(places)
    links = set(re.findall(r'<a href="#([^"]+)">See the evidence', page))
    assert {"table-groups", "table-conditions"} <= links
    assert all(f'id="{link}"' in page for link in links)


def test_every_feature_on_the_page_is_explained(small_run):
    run = small_run("asd_coherence", "report=true")
    page = text_of(run)
    (table,) = [each for each in run.summary["page_tables"] if each["question"] == "groups"]
    under_it = page[page.index('id="table-groups"') :].partition("<figure")[0]
    for meaning in run.describe(table["features"])["meaning"]:
        assert meaning
        assert meaning[1:-1] in under_it
    for path in run.figures.values():
        assert ">Value<" not in path.with_suffix(".svg").read_text(encoding="utf-8")
