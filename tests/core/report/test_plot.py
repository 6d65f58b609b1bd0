"""What users may choose of a figure, and that it then fits a journal's column."""

import itertools
import shutil

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from sklearn.metrics import roc_curve

import core
from core.report.figures.sheet import Sheet, house_style
from core.report.view import View
from core.toolkits.drawing import by_condition
from tests.core.report.test_figures import dots_of


@pytest.fixture
def run(small_run):
    return small_run("asd_gamma", "report=true")


def misplaced(figure, monkeypatch):
    """Return the labels that leave the figure, and the pairs that overlap, once it is rendered."""
    drawn, draw = {}, Text.draw
    with monkeypatch.context() as patch:
        patch.setattr(
            Text, "draw", lambda text, renderer: drawn.setdefault(text, draw(text, renderer))
        )
        FigureCanvasAgg(figure).draw()
    with house_style():
        shown = [text for text in drawn if text.get_visible() and text.get_text().strip()]
        boxes = {text: text.get_window_extent().padded(-1) for text in shown}
    cut = [text for text, box in boxes.items() if figure.bbox.count_contains(box.corners()) < 4]
    # The boxes of slanted labels overlap where their letters do not.
    level = [text for text in shown if text.get_rotation() % 90 == 0]
    pairs = [(a, b) for a, b in itertools.combinations(level, 2) if boxes[a].overlaps(boxes[b])]
    return [*cut, *pairs]


def test_the_check_of_labels_finds_those_that_are_cut_or_overlap(monkeypatch):
    sheet = Sheet(figsize=(2, 1))
    for x, y in ((0.2, 0.2), (1.8, 0.5), (0.2, 0.8), (0.3, 0.8)):
        sheet.write(x, y, "a label")
    assert len(misplaced(sheet, monkeypatch)) == 2


@pytest.mark.slow
@pytest.mark.parametrize("experiment", ["asd_gamma", "asd_coherence", "anxiety_manifold"])
def test_every_figure_fits_one_column(small_run, experiment, monkeypatch):
    run = small_run(experiment, "report=true")
    for name in run.figures:
        figure = core.plot(run, name, width=3.5)
        assert figure.get_figwidth() == 3.5
        assert misplaced(figure, monkeypatch) == [], name


@pytest.mark.parametrize("name", ["group_differences", "effect_sizes", "interactions", "trials"])
def test_long_names_fit_one_column(hostile_run, name, monkeypatch):
    assert misplaced(core.plot(hostile_run, name, width=3.5), monkeypatch) == []


def test_the_features_the_size_and_the_colours_can_be_chosen(run):
    wanted = ["min_radius__happy", "max_modularity__fear"]
    colours = {"asd": "black", "typical": "#00ff00"}
    figure = core.plot(
        run, "group_differences", features=wanted, width=3.5, height=3, colours=colours
    )
    assert figure.get_size_inches() == pytest.approx([3.5, 3])
    table = run.tables["features"]
    for ax, feature in zip(figure.axes, wanted, strict=True):
        _, values, drawn = dots_of(ax)
        assert sorted(values[drawn == "#000000"]) == sorted(table.query("group == 'asd'")[feature])
        assert set(drawn) == {"#000000", "#00ff00"}
    assert len(core.plot(run, "group_differences", features="*_modularity").axes) == 6
    assert len(core.plot(run, "condition_differences", features="max_radius").axes) == 1
    bars = core.plot(run, "switching", colours={0: "red"}).axes[0].collections[0]
    assert [1, 0, 0, 1] in bars.get_facecolors().tolist()
    assert "#000000" not in dots_of(core.plot(run, "group_differences").axes[0])[2]


@pytest.mark.parametrize(
    ("name", "choice", "said"),
    [
        ("effect_sizes", {"features": "max_modularty"}, "max_modularity"),
        ("trials", {"features": "max_modularity"}, "leave out features="),
        ("trials", {"width": 89}, "millimetres"),
        ("trials", {"width": 0}, "3 to 40 inches"),
        ("trials", {"height": 0.5}, "cannot be 0.5 inches high"),
        ("trials", {"colours": {"typcal": "red"}}, "typical"),
        ("trials", {"colours": {"asd": "reddish"}}, "no colour"),
    ],
)
def test_a_choice_that_cannot_be_met_is_explained(run, name, choice, said):
    with pytest.raises(core.SynchrostateError, match=said):
        core.plot(run, name, **choice)


def test_features_named_in_advance_are_drawn_first(run, tmp_path):
    folder = shutil.copytree(run.path, tmp_path / "run")
    tests = pd.read_csv(folder / "tables" / "statistics.csv")
    weakest = tests["feature"][tests["p"].idxmax()]
    tests.assign(planned=tests["feature"] == weakest).to_csv(
        folder / "tables" / "statistics.csv", index=False
    )
    for name in ("group_differences", "effect_sizes", "feature_roc"):
        assert core.plot(folder, name).features[0] == weakest
        assert weakest not in core.plot(run, name).features


def test_a_feature_has_one_auc_in_its_table_its_legend_and_its_curve(run):
    lowest = run.tables["statistics"].nsmallest(1, "auc").iloc[0]
    figure = core.plot(run, "feature_roc", features=lowest["feature"])
    false, true = figure.axes[0].lines[-1].get_data()
    table = run.tables["features"]
    expected = roc_curve(table["group"] == "asd", table[lowest["feature"]], drop_intermediate=False)
    np.testing.assert_allclose([false, true], expected[:2])
    assert np.trapezoid(true, false) == pytest.approx(lowest["auc"])
    assert figure.legends[0].get_texts()[0].get_text().endswith(f"AUC {lowest['auc']:.2f}")
    assert lowest["auc"] < 0.5


@pytest.mark.parametrize("shares", [(1.0,), (0.0, 1.0), (0.9, 1.0)])
def test_an_axis_of_shares_has_no_tick_beyond_one(run, shares):
    table = run.tables["recordings"].assign(share=lambda rows: np.resize(shares, len(rows)))
    (ax,) = by_condition(View(run), table, {"share": "Share"}).axes
    low, high = ax.get_ylim()
    ticks = [tick for tick in ax.get_yticks() if low <= tick <= high]
    assert 0 <= min(ticks) < max(ticks) == pytest.approx(1)
