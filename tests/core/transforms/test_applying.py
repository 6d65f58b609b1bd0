"""Any transform goes through one record, and is held to its contract."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import core
from core import SynchrostateError, SynchrostateWarning, Transform
from core.contract.registry import load_registry
from core.testing.signals import as_epochs, check_measure, check_transform, sample_signals
from tests.core.transforms.plain import noise

EXAMPLES = Path(core.__file__).parents[1] / "examples/plugin_package/synchrostate_example"
FILES = [EXAMPLES / "transform.py", EXAMPLES / "directed_measure.py"]
DEMODULATION = load_registry(FILES).get(Transform, "demodulation")


def changed(change):
    return replace(
        DEMODULATION,
        compute=lambda signals, sfreq, freqs: change(DEMODULATION.compute(signals, sfreq, freqs)),
        edge=lambda band: 2.5 / band[0],
    )


@pytest.mark.parametrize("name", load_registry(FILES).all(Transform))
def test_ours_and_the_example_keep_the_contract(name):
    check_transform(load_registry(FILES).get(Transform, name))


def test_the_directed_example_keeps_the_contract():
    check_measure(load_registry(FILES).get(core.Measure, "phase_step"))


@pytest.mark.parametrize(
    ("broken", "message"),
    [
        (changed(np.conj), "rhythm that leads"),
        (changed(np.abs), "real values"),
        (changed(lambda z: z.swapaxes(2, 3)), "shape"),
        (changed(lambda z: z * np.nan), "not finite"),
        (replace(DEMODULATION, edge=None), "`edge`"),
        (replace(DEMODULATION, frequencies=lambda: [5.0]), "within the band"),
        (replace(DEMODULATION, frequencies=lambda: [21, 20]), "rising"),
    ],
)
def test_a_broken_transform_is_caught(broken, message):
    with pytest.raises((AssertionError, SynchrostateError), match=message):
        check_transform(broken)


def test_a_third_transform_is_used_and_named_whatever_the_memory(monkeypatch):
    signals = noise(4, 5, 900)
    z = DEMODULATION.compute(signals, 100, [18, 20, 22], cycles=7)
    phasors = z / np.abs(z)
    expected = np.abs(np.einsum("nafs,nbfs->abfs", phasors, phasors.conj())) / 4
    monkeypatch.setattr("core.transforms.applying.HELD_BYTES", 50_000)
    monkeypatch.setattr("core.stages.connectivity.measuring.BLOCK_BYTES", 40_000)
    ours = core.compute_connectivity(
        as_epochs(signals), "plv", (18, 22), transform=DEMODULATION, cycles=7
    )
    assert ours.attrs["transform"] == "demodulation"
    np.testing.assert_allclose(ours, expected, atol=1e-4)


def test_tapers_that_smooth_past_zero_are_doubted_and_too_narrow_ones_refused():
    epochs = as_epochs(sample_signals())
    with pytest.warns(SynchrostateWarning, match="smooth over 8 Hz"):
        core.compute_connectivity(epochs, "wpli", "theta", transform="multitaper")
    with pytest.raises(SynchrostateError, match=r"connectivity\.bandwidth between 2 "):
        core.compute_connectivity(epochs, "wpli", "theta", transform="multitaper", bandwidth=1)


@pytest.mark.slow
def test_the_examples_run_in_a_study(lab):
    chosen = ["connectivity=phase_step", "connectivity.transform=demodulation"]
    files = ",".join(f"'{path}'" for path in FILES)
    rest = ["clustering=none", "features=[edges]", "classifier=none", "connectivity.cycles=4"]
    run = lab(f"plugins=[{files}]", *chosen, *rest)
    frames, features = run.connectivity("s0", "go"), run.tables["features"]
    assert frames.attrs["transform"] == "demodulation"
    forward = float(frames.sel(channel_a="Fp1", channel_b="O2").mean())
    assert features["edge_Fp1_to_O2__go"].iloc[0] == pytest.approx(forward, abs=1e-5)
    assert features["edge_O2_to_Fp1__go"].iloc[0] == pytest.approx(-forward, abs=1e-5)
