"""Figures of a run with several bands and measures show each one's own values."""

import numpy as np
import pytest
from scipy import stats

import core
from core.report.figures.catalogue import draw
from core.report.methods import write_methods
from core.report.palette import PlotOptions
from core.report.picker import picker_data
from core.report.view import View
from tests.core.report.test_figures import networks_in
from tests.core.report.test_plot import misplaced

STUDY = ("rest_eeg", "band=[theta,alpha]", "connectivity=[dwpli,msc]", "features=[rhythms,edges]")
STUDY += ("simulation.conditions=[rest,task]", "simulation.subjects=14", "simulation.effect=1")
STUDY += ("simulation.seconds=30", "simulation.artefacts=0")
BANDS = ["theta", "alpha"]


@pytest.fixture
def run(small_run):
    return small_run(*STUDY)


def described(run):
    tests = run.tables["statistics"]
    return tests.join(
        run.describe(tests["feature"]).filter(regex="recording|channel"), on="feature"
    )


def test_spectra_have_each_groups_mean_and_its_interval(run):
    ax = core.plot(run, "group_spectra").axes[1]
    line, band = ax.lines[0], ax.collections[0].get_paths()[0].vertices
    own = run.tables["power_spectra"].query("condition == 'task' and freq == 10")
    levels = 10 * np.log10(own["preprocessed"][own["group"] == run.summary["data"]["positive"]])
    assert dict(line.get_xydata())[10] == pytest.approx(levels.mean())
    interval = stats.ttest_1samp(levels, 0).confidence_interval()
    assert sorted(band[band[:, 0] == 10, 1]) == pytest.approx(interval)


def test_head_maps_show_each_bands_effect_and_mark_what_survives(run):
    (board,) = core.plot(run, "group_topographies").axes
    tests = described(run).query("family == 'rhythms' and channel != ''")
    channels = run.tables["channels"]["channel"]
    sizes = tests.pivot_table("hedges_g", ["recording", "band"], "channel")[channels]
    rows = [(condition, band) for condition in ("rest", "task") for band in BANDS]
    expected = View(run).head.images(sizes.loc[rows].to_numpy())
    np.testing.assert_allclose([image.get_array() for image in board.images[-4:]], expected)
    assert len(board.lines[-1].get_xdata()) == (tests["p_corrected"] <= 0.05).sum() > 0


def test_the_overview_has_each_familys_clearest_effect_and_its_findings(run):
    (ax,) = core.plot(run, "group_overview").axes
    rows = [" ".join(text.get_text().split()) for text in ax.texts if text.get_position()[0] < 0]
    cells = {text.get_position(): text.get_text() for text in ax.texts}
    for row, query in (
        ("rhythms", "family == 'rhythms'"),
        ("edges, magnitude-squared coherence", "family == 'edges' and measure == 'msc'"),
    ):
        for column, band in enumerate(BANDS):
            own = run.tables["statistics"].query(f"{query} and band == '{band}'")
            size, found = own["hedges_g"][own["p"].idxmin()], (own["p_corrected"] <= 0.05).sum()
            shown = cells[column, rows.index(row)].replace("−", "-")
            assert shown == f"{size:.2f}\n{found} of {len(own)}"


def test_a_change_between_conditions_has_the_sign_of_its_label(run):
    figure = core.plot(run, "condition_overview", features="alpha_relative_power")
    values = run.features.sel(feature="alpha_relative_power").groupby("condition").mean()
    assert "(rest − task)" in figure.texts[0].get_text()
    size = float(figure.axes[0].texts[-1].get_text().split()[0].replace("−", "-"))
    assert np.sign(size) == np.sign(values.sel(condition="rest") - values.sel(condition="task"))


def test_matrices_edges_and_the_picker_keep_bands_and_measures_apart(run):
    view = View(run)
    images = core.plot(run, "mean_connectivity").axes[0].images
    assert len(images) == 2 * len(view.cells) * len(BANDS)
    last = [view.members[place] for place in list(view.cells.values())[-1]]
    frames = [run.connectivity(subject, condition, "msc") for subject, _, condition in last]
    order = np.concatenate(list(view.lobes.values()))
    for image, band in zip(images[-2:], BANDS, strict=True):
        own = [
            each.isel(freq=each["band"].values == band).mean(["freq", "time"]) for each in frames
        ]
        expected = np.mean(own, axis=0)[np.ix_(order, order)]
        np.fill_diagonal(expected, np.nan)
        np.testing.assert_allclose(image.get_array().filled(np.nan), expected, rtol=1e-4)

    drawn = networks_in(core.plot(run, "edge_differences", features="msc_alpha_edge_*"), run)
    tests = described(run).query("family == 'edges' and measure == 'msc' and band == 'alpha'")
    pairs = tests.query("p < 0.05")[["channel_a", "channel_b"]].to_numpy()
    assert {frozenset(edge) for edges in drawn for edge in edges} == set(map(frozenset, pairs))

    data = picker_data(run)
    assert (data["bands"], len(data["recordings"][0]["edges"])) == (BANDS, 2)
    said = " ".join(write_methods(view)[0])
    assert all(words in said for words in ("theta (4–7", "alpha (8–12", "WPLI", "coherence"))


@pytest.mark.parametrize("name", ["group_overview", "group_topographies", "condition_spectra"])
def test_they_fit_one_column(run, name, monkeypatch):
    assert misplaced(core.plot(run, name, width=3.5), monkeypatch) == []


def test_a_models_interaction_is_drawn_as_each_groups_means(small_run):
    run = small_run(
        *STUDY, "statistics.formula=group*condition+age", "statistics.terms=['group:condition',age]"
    )
    crossed, scatter = core.plot(run, "terms", features="alpha_relative_power").axes
    design = run.design.assign(value=run.features.sel(feature="alpha_relative_power").values)
    means = design.pivot_table("value", "group", "condition").loc[View(run).groups]
    np.testing.assert_allclose([line.get_ydata().astype(float) for line in crossed.lines], means)
    subjects = design.groupby("subject")[["age", "value"]].mean()
    assert sorted(map(tuple, scatter.collections[0].get_offsets())) == sorted(
        map(tuple, subjects.to_numpy())
    )
    # The first screen shows one term alone.
    options = PlotOptions(features=["alpha_relative_power"], question="age")
    (alone,) = draw(run, run.registry.get(core.Analysis, "model").figures[0], options).axes
    assert alone.get_xlabel() == "age"
