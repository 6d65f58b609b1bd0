"""Studies on nodes: with a projection of the test's own, and then with eLORETA."""

import numpy as np
import pytest

import core
from core import SynchrostateError
from core.stages.sources import strongest_directions
from tests.studies import QUICK, computed

PAIRS = """
import numpy as np
import core

def pairs(info, *, broken: bool = False):
    '''Each node has two neighbouring electrodes for its components.'''
    places = np.array([channel["loc"][:3] for channel in info["chs"]]).reshape(4, 2, 3).mean(axis=1)
    operator = np.eye(8).reshape(4, 2, 8)
    names = ["front-lh", "middle-lh", "upper-rh", "back-rh"]
    return core.Nodes(names, operator[:, 0] if broken else operator, places, lobes="aabb")

@core.hookimpl
def synchrostate_projections():
    return [core.Projection("pairs", pairs, anatomy=lambda subject: [])]
"""
ALPHA_POWER = """
import core
from scipy.signal import periodogram

def alpha(recording):
    freqs, power = periodogram(recording.epochs, recording.epochs.sfreq, "hann")
    in_band = power[..., (freqs >= 8) & (freqs <= 12)].mean(axis=(0, 2))
    return dict(zip(recording.channels, in_band))

@core.hookimpl
def synchrostate_features():
    return [core.Features("alpha", alpha, needs=("epochs",))]
"""
EDGES = ("clustering=none", "network=none", "features=[edges]", "classifier=none", "band=beta")


@pytest.fixture
def on_nodes(lab, tmp_path):
    (tmp_path / "pairs.py").write_text(PAIRS)
    return lambda *words: lab("plugins=[pairs.py]", "sources=pairs", *words)


def test_a_nodes_signal_is_its_strongest_direction():
    rng = np.random.default_rng(0)
    signals = np.outer([0.6, 0.8], rng.normal(size=2000)) + 0.1 * rng.normal(size=(2, 2000))
    signals[0] += 50  # An offset is no activity.
    found = strongest_directions(np.eye(2)[None], np.split(signals, 10, axis=1))
    np.testing.assert_allclose(found, [[0.6, 0.8]], atol=0.01)


def test_later_stages_see_nodes_and_quality_stays_on_the_scalp(on_nodes, lab):
    run = on_nodes(*EDGES, "connectivity=[mim,imcoh]", "connectivity.window=epoch")
    scalp = lab(*EDGES, "connectivity=mim")
    assert run.tables["channels"]["lobe"].tolist() == list("aabb")
    assert {"mim_edge_front-lh-back-rh", "imcoh_lobe_a-b"} <= {*run.features["feature"].values}
    assert run.tables["electrodes"].equals(scalp.tables["channels"])
    assert run.tables["quality"].equals(scalp.tables["quality"])
    assert computed(run)["operator"] == 1
    assert "preprocess" not in computed(scalp)
    # Two components each give four squared imaginary coherences, where an electrode gives one.
    chance = [each.connectivity("s0", "go").to_numpy()[0, 1:].mean() for each in (run, scalp)]
    assert 2.5 < chance[0] / chance[1] < 6
    assert not any("zero lag" in warning for warning in run.summary["warnings"])


def test_doubtful_studies_are_warned_of_and_impossible_ones_refused(on_nodes, tmp_path):
    table = tmp_path / "eeg" / "participants.tsv"
    rows = zip(table.read_text().splitlines(), ["Age", 9, 30, 31, 32, 33, 34], strict=True)
    table.write_text("\n".join(f"{row}\t{age}" for row, age in rows))
    said = " ".join(on_nodes(*EDGES, "connectivity=phase_difference").summary["warnings"])
    for doubt in ("zero lag counts in phase_difference", "sign of a source", "under 16 (s0)"):
        assert doubt in said
    with pytest.raises(SynchrostateError, match="maps of voltage over the scalp"):
        on_nodes("clustering=microstates")
    with pytest.raises(SynchrostateError, match=r"operator of \(node, component, channel\)"):
        on_nodes(*EDGES, "sources.broken=true")


def test_states_and_their_networks_take_components(on_nodes):
    words = ["connectivity=mim", "connectivity.window=sliding", "network=mim", "clustering.k=2"]
    run = on_nodes(*words, "band=beta", "classifier=none")
    assert run.states("s0", "go")["network"].shape == (2, 4, 4)


@pytest.fixture(scope="module")
def in_sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    fixed = ["+experiment=source_networks", "band=alpha", *QUICK, f"cache={folder / 'cache'}"]
    return lambda name, *words: core.run_experiment([*fixed, f"out={folder / name}", *words])


@pytest.mark.slow
def test_the_planted_regions_are_named_and_drawn(in_sources):
    words = ["features=[edges]", "simulation.subjects=14", "simulation.seconds=60"]
    run = in_sources("planted", *words, "simulation.effect=1")
    (answer,) = [each for each in run.summary["answers"] if each["key"] == "groups"]
    assert answer["verdict"] == "yes"
    assert "inferiorparietal-lh" in answer["sentence"]
    assert "rostralmiddlefrontal-rh" in answer["sentence"]
    for figure in ("electrode_fit", "brain_networks", "edge_differences"):
        assert core.plot(run, figure).axes[0].images
    other = in_sources("other", "features=[edges]", "simulation.subjects=2", "seed=1")
    assert not {"head", "operator"} & computed(other).keys()


def test_closing_the_eyes_raises_alpha_most_in_occipital_parcels(in_sources, real_data, tmp_path):
    (plugin := tmp_path / "alpha.py").write_text(ALPHA_POWER)
    data = [f"data.path={real_data / 'eyes'}", "data.pattern=SUBJECT_CONDITION.edf"]
    words = [
        f"plugins=[{plugin}]",
        "features=[alpha]",
        "connectivity=none",
        "preprocess.reject_uv=null",
    ]
    run = in_sources("eyes", *data, *words)
    power = np.log(run.features)
    closed = (run.design["condition"] == "closed").to_numpy()
    growth = power[closed].mean("recording") - power[~closed].mean("recording")
    lobes = run.tables["channels"].set_index("channel")["lobe"]
    most = lobes[growth.sortby(growth)["feature"].values[-8:]]
    # The isthmus of the cingulate is deep, and borders on the calcarine cortex.
    assert (most == "occipital").sum() >= 6
    assert all(name.startswith("isthmus") for name in most.index[most != "occipital"])
