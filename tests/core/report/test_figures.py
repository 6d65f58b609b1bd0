"""Figures show the run's own values, and the head has its left on the left."""

from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_hex
from scipy import integrate

import core
from core.report.figures.sheet import Spot
from core.report.head import find_head
from core.report.palette import GROUPS, SCALE, STATES
from core.toolkits import drawing

# Each quarter of the picture, as (lower, right). The 10-20 system has odd numbers on the left.
QUARTERS = {"F7": (0, 0), "F8": (0, 1), "P7": (1, 0), "P8": (1, 1)}
CAP = [*QUARTERS, "Fz", "Cz", "Pz", "C3", "C4", "Fp1", "Fp2", "O1", "O2"]


@pytest.fixture(scope="module")
def view():
    info = mne.create_info(CAP, 100, "eeg").set_montage("easycap-M1")
    channels = pd.DataFrame([each["loc"][:3] for each in info["chs"]], columns=list("xyz"))
    return SimpleNamespace(head=find_head(channels))


@pytest.fixture
def states_run(small_run):
    return small_run("asd_gamma", "report=true")


@pytest.fixture
def edges_run(small_run):
    return small_run("asd_coherence", "report=true")


def painted(sheet, colour):
    """Return the row and column of each pixel of that colour, from the picture's middle."""
    canvas = FigureCanvasAgg(sheet)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[..., :3].astype(int)
    near = np.abs(pixels - list(bytes.fromhex(colour[1:]))).max(axis=2) < 40
    return np.argwhere(near) - np.array(pixels.shape[:2]) / 2


def dots_of(ax):
    """Return the x, y and colour of each dot."""
    (dots,) = [each for each in ax.collections if isinstance(each, PathCollection)]
    return *np.asarray(dots.get_offsets()).T, np.array([to_hex(c) for c in dots.get_facecolors()])


def colours_of(run):
    first = run.summary["data"]["positive"]
    return {group: GROUPS[group != first] for group in run.summary["data"]["groups"]}


def edges_in(lines, run):
    """Return the channels that each line joins, from where its ends are among a head's dots."""
    names = run.tables["channels"]["channel"].to_numpy()
    dots = np.concatenate([line.get_xydata() for line in lines.axes.lines])
    ends = np.array([segment[:2] for segment in lines.get_segments()]).reshape(-1, 2, 1, 2)
    nearest = np.linalg.norm(ends - dots, axis=-1).argmin(axis=-1)
    return [tuple(pair) for pair in names[nearest % len(names)]]


def networks_in(figure, run):
    """Return each head's edges. Of a board's lines, only those of its outlines are long."""
    lines = [each for each in figure.axes[0].collections if isinstance(each, LineCollection)]
    return [
        edges_in(each, run) for each in lines if max(map(len, each.get_segments()), default=0) < 9
    ]


def strongest(matrix):
    pairs = matrix.to_series()
    return set(pairs[[a != b for a, b in pairs.index]].idxmax())


@pytest.mark.parametrize("channel", QUARTERS)
def test_a_map_is_bright_in_the_quarter_of_its_channel(view, channel):
    sheet = drawing.Sheet(figsize=(2, 2))
    drawing.draw_maps(sheet, view, 1.0 * (np.array([CAP]) == channel), [Spot(1, 1, 0.8)], "")
    bright = painted(sheet, SCALE[-1])
    assert len(bright)
    assert ((bright > 0) == QUARTERS[channel]).all()


def test_the_nose_is_up_and_an_edge_joins_its_own_channels(view):
    matrix = np.random.default_rng(0).uniform(0, 0.1, (len(CAP),) * 2)
    for a, b in [("F7", "P7"), ("F7", "C3"), ("C3", "P7")]:
        matrix[CAP.index(a), CAP.index(b)] = 1
    sheet = drawing.Sheet(figsize=(2, 2))
    drawing.draw_networks(sheet, view, [matrix + matrix.T], [Spot(1, 1, 0.8)], ["#ff0000"])
    drawing.draw_heads(sheet, view, [Spot(1, 1, 0.8)], "#0000ff")
    edges, outline = painted(sheet, "#ff0000"), painted(sheet, "#0000ff")
    assert len(edges)
    assert (edges[:, 1] < 0).all()
    assert -outline[:, 0].min() > outline[:, 0].max() + 3


def test_arrows_point_away_from_the_channel_that_leads(leading_run):
    assert networks_in(core.plot(leading_run, "directions"), leading_run) == [[("O2", "C3")]]


@pytest.mark.parametrize(
    ("figure", "table", "columns"),
    [
        ("trials", "recordings", ["n_trials", "n_rejected"]),
        ("dynamics", "states", ["k", "self_transition", "mean_dwell", "entropy_rate"]),
        ("surrogate_test", "states", ["p_surrogate"]),
    ],
)
def test_each_dot_is_over_its_condition_in_its_groups_colour(states_run, figure, table, columns):
    rows, colours = states_run.tables[table], colours_of(states_run)
    for ax, column in zip(core.plot(states_run, figure).axes, columns, strict=True):
        x, y, colour = dots_of(ax)
        conditions = np.array([label.get_text() for label in ax.get_xticklabels()])
        drawn = zip(conditions[np.rint(x).astype(int)], colour, y, strict=True)
        expected = zip(rows["condition"], rows["group"].map(colours), rows[column], strict=True)
        assert sorted(drawn) == sorted(expected)


def test_the_groups_courses_show_their_labels(states_run):
    axes = core.plot(states_run, "switching").axes
    assert len(axes) == len(states_run.tables["group_states"])
    for ax in axes:
        label = states_run.group_states(*ax.get_title("left").split(", "))["label"]
        (bars,) = ax.collections
        drawn = np.full(len(label), -1)
        for bar, colour in zip(bars.get_paths(), bars.get_facecolors(), strict=True):
            start, stop = bar.vertices[:2, 0]
            drawn[(label["time"] > start) & (label["time"] < stop)] = STATES.index(to_hex(colour))
        np.testing.assert_array_equal(drawn, label)


def test_networks_show_the_strongest_edge_of_each_state(states_run):
    subject, condition = states_run.recordings[4]
    figure = core.plot(states_run, "recording_networks", subject=subject, condition=condition)
    networks = states_run.states(subject, condition)["network"]
    assert [set(edges[-1]) for edges in networks_in(figure, states_run)] == [
        strongest(network) for network in networks
    ]
    groups = [
        states_run.group_states(group, condition)
        for condition in states_run.summary["data"]["conditions"]
        for group in ("asd", "typical")
    ]
    drawn = networks_in(core.plot(states_run, "networks"), states_run)
    assert [set(edges[-1]) for edges in drawn] == [
        strongest(each["network"][each.attrs[extreme]])
        for each in groups
        for extreme in ("max_state", "min_state")
    ]


def test_the_mean_matrices_are_each_groups_own(edges_run):
    frames = edges_run.dataset("connectivity")["connectivity"]
    means = frames.mean(["condition", "freq", "time"]).groupby("group").mean().compute()
    channels = edges_run.tables["channels"]
    front_to_back = ["frontal", "central", "temporal", "parietal", "occipital"]
    order = np.argsort(channels["lobe"].map(front_to_back.index).to_numpy(), kind="stable")
    images = core.plot(edges_run, "mean_connectivity").axes[0].images
    for image, group in zip(images, ("asd", "control"), strict=True):
        expected = means.sel(group=group).values[np.ix_(order, order)]
        np.fill_diagonal(expected, np.nan)
        np.testing.assert_allclose(image.get_array().filled(np.nan), expected, rtol=1e-4)


def test_the_pairs_drawn_are_those_that_differ(edges_run):
    tests = edges_run.tables["statistics"].query("p < 0.05")["feature"]
    pairs = tests.str.extract(r"^edge_(\w+)-(\w+)__").dropna().to_numpy()
    drawn = networks_in(core.plot(edges_run, "edge_differences"), edges_run)
    assert len(pairs)
    assert {frozenset(edge) for edges in drawn for edge in edges} == set(map(frozenset, pairs))


def test_the_largest_differences_are_those_of_the_table(states_run):
    tests = states_run.tables["statistics"].sort_values("p", kind="stable")
    sizes, *_ = dots_of(core.plot(states_run, "effect_sizes").axes[0])
    np.testing.assert_allclose(sizes, tests["hedges_g"][: len(sizes)])
    _, values, colours = dots_of(core.plot(states_run, "group_differences").axes[0])
    for group, colour in colours_of(states_run).items():
        assert values[colours == colour].mean() == pytest.approx(tests[f"mean_{group}"].iloc[0])


def test_the_classifiers_figures_show_its_summary(states_run):
    nested = states_run.summary["classification"]["nested"]
    curve, confusion = core.plot(states_run, "roc").axes
    false, true = curve.lines[-1].get_data()
    assert integrate.trapezoid(true, false) == pytest.approx(nested["auc"])
    counts = {text.get_position()[::-1]: int(text.get_text()) for text in confusion.texts}
    assert counts == dict(np.ndenumerate(nested["confusion"]))
    (test,) = core.plot(states_run, "permutation_test").axes
    assert test.lines[0].get_xdata()[0] == pytest.approx(100 * nested["balanced_accuracy"])
    middles, heights = np.array([(b.get_center()[0], b.get_height()) for b in test.patches]).T
    assert np.average(middles, weights=heights) == pytest.approx(100 * np.mean(nested["null"]))
