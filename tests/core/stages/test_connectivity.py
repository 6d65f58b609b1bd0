import tracemalloc

import numpy as np
import pytest

from core import Measure, SynchrostateError
from core.contract.binding import bind
from core.errors import PluginError
from core.stages.connectivity.frames import segment_blocks
from tests.core.transforms import plain
from tests.core.transforms.plain import connectivity, estimator, frame_axes, framing, measure, noise

FRAMINGS = [
    framing(),
    framing(trim_edges=True),
    framing("morlet", "sliding", trim=0),
    framing("morlet", "sliding", trim=0, trim_edges=True),
    framing("morlet", "epoch"),
    framing("morlet", "epoch", trim_edges=True),
    framing("fourier", "sliding", trim=0),
    framing("fourier", "epoch"),
]
every_framing = pytest.mark.parametrize(
    "frames",
    FRAMINGS,
    ids=lambda each: (
        f"{each.transform.plugin.name}-{each.framing.window}-{each.framing.trim_edges}"
    ),
)


def plain_locking(signals, freqs, times, frames):
    """The pooled index of 1 s at 200 Hz, from 20 Hz up, where 2 sigma is 22 samples."""
    length = {"instant": 1, "sliding": 100, "epoch": 200}[frames.framing.window]
    starts = np.rint(times * 200).astype(int) - length // 2
    if frames.transform.plugin.windowed:
        z = plain.fourier(signals, 200, freqs, starts, length)
        return np.array([plain.locking(z[:, :, [index]]) for index in range(len(starts))])
    z, edge = plain.morlet(signals, 200, freqs), 22 * frames.framing.trim_edges
    windows = [slice(max(start, edge), min(start + length, 200 - edge)) for start in starts]
    return np.array([plain.locking(z[:, :, window]) for window in windows])


@every_framing
def test_frames_cover_the_samples_that_their_times_say(frames):
    signals = noise(6, 4, 200)
    expected = plain_locking(signals, *frame_axes(200, 200, 0, estimator((20, 22), frames)), frames)
    each = connectivity(signals, 200, (20, 22), measure("plv"), frames)
    mean = connectivity(signals, 200, (20, 22), measure("plv"), frames, "mean")
    assert each.dtype == mean.dtype == np.float32
    np.testing.assert_allclose(each, expected, atol=1e-4)
    np.testing.assert_allclose(mean, expected.mean(axis=1, keepdims=True), atol=1e-4)


@every_framing
@pytest.mark.parametrize("freqs", ["each", "mean"])
def test_neither_blocks_nor_slices_change_the_result(frames, freqs, monkeypatch):
    arguments = noise(6, 4, 200), 200, (20, 24), measure("msc"), frames, freqs
    whole = connectivity(*arguments)
    later = slice(len(whole) // 2, len(whole) // 2 + 7)
    np.testing.assert_allclose(connectivity(*arguments, later), whole[later], atol=1e-5)
    monkeypatch.setattr("core.stages.connectivity.measuring.BLOCK_BYTES", 700)
    np.testing.assert_allclose(connectivity(*arguments), whole, atol=1e-5)


@every_framing
def test_a_measure_of_one_matrix_at_a_time_works_too(frames):
    def pli(z):
        return np.abs(np.sign((z[:, :, None] * z[:, None, :].conj()).imag).mean(axis=0))

    signals, theirs = noise(6, 4, 200), bind(Measure("plain_pli", pli, bounds=(0, 1)))
    for freqs in ("each", "mean"):
        np.testing.assert_allclose(
            connectivity(signals, 200, (20, 22), theirs, frames, freqs),
            connectivity(signals, 200, (20, 22), measure("pli"), frames, freqs),
            atol=1e-6,
        )


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (None, "NoneType"),
        (np.zeros(3), "shape"),
        (np.zeros((3, 3), complex), "not real"),
        (np.full((3, 3), np.nan), "not finite"),
        (np.full((3, 3), 1.01), "outside its bounds"),
        (np.tri(3), "not symmetric"),
    ],
)
@pytest.mark.parametrize("batched", [False, True])
def test_a_broken_contract_names_the_measure(result, message, batched):
    answer = result[None] if batched and result is not None else result
    broken = bind(Measure("broken", lambda z: answer, bounds=(0, 1), batched=batched))
    with pytest.raises(PluginError, match=f"measure broken.*{message}"):
        connectivity(noise(3, 3, 200), 200, (20, 22), broken, framing("fourier", "epoch"), "mean")


def test_round_off_is_mended():
    nearly = np.array([[np.pi + 1e-6, 0.5], [0.5 + 1e-6, -1e-6]])
    sloppy = bind(Measure("sloppy", lambda z: nearly, bounds=(0, np.pi)))
    (matrix,) = connectivity(noise(3, 2, 200), 200, (20, 20), sloppy, FRAMINGS[-1])[0].astype(float)
    assert matrix[0, 1] == matrix[1, 0]
    assert 0 == matrix.min() < matrix.max() <= np.pi


def test_a_single_trial_is_refused():
    with pytest.raises(SynchrostateError, match="wpli compares trials"):
        connectivity(noise(1, 3, 200), 200, (20, 22), measure("wpli"), framing())


@pytest.mark.parametrize("frames", [FRAMINGS[0], FRAMINGS[-1]])
def test_missing_values_are_located(frames):
    signals = noise(4, 3, 200)
    signals[3, 1, 50] = np.nan
    with pytest.raises(SynchrostateError, match=r"Channel number 2 .* trial number 4"):
        connectivity(signals, 200, (20, 22), measure("plv"), frames)


def test_ten_minutes_stream_in_little_memory():
    signals, bound = noise(1, 8, 600 * 128), measure("phase_difference")
    connectivity(signals[..., :200], 128, (30, 40), bound, framing())  # Load the kernels first.
    tracemalloc.start()
    blocks = segment_blocks([(0, signals)], 128, estimator((30, 40), framing(), bound), "mean")
    count = sum(map(len, blocks))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 600 * 128
    assert peak < 25e6  # All the coefficients at once would take 54 MB.
