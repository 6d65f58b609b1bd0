"""Frames and networks within single trials and continuous EEG."""

import tracemalloc

import mne
import numpy as np
import pytest

import core
from core import Measure, SynchrostateError, SynchrostateWarning
from core.contract.registry import load_registry
from core.model.states import Labels
from core.stages.connectivity.frames import segment_axes, segment_blocks
from core.stages.networks.measuring import label_samples, segment_networks
from tests.core.transforms import plain
from tests.core.transforms.plain import estimator, framing, measure, noise

EDGES, FREQS = (20, 28), np.arange(20, 29)
SEGMENTS = [(0.0, noise(1, 4, 520)[0]), (3.0, noise(1, 4, 90)[0]), (5.0, noise(1, 4, 300, 1)[0])]
STARTS = {0: [0, 100, 200, 300], 2: [0, 100]}


def within(transform="morlet", name="plv", window="sliding", **changes):
    settings = {"width": 1, "step": 0.5, "trials": "each"} | changes
    return estimator(EDGES, framing(transform, window, **settings), measure(name))


def frames_of(method, segments=SEGMENTS, chosen=slice(None)):
    return np.concatenate(list(segment_blocks(segments, 200, method, "each", chosen)))


def test_windows_lie_inside_their_segments_and_a_short_segment_has_none():
    _, time, segment = segment_axes(SEGMENTS, 200, within())
    assert time.tolist() == [0.5, 1, 1.5, 2, 5.5, 6]
    assert segment.tolist() == [0, 0, 0, 0, 2, 2]
    _, time, _ = segment_axes(SEGMENTS, 200, within(trim_edges=True))  # 22 samples at each end
    np.testing.assert_allclose(time, [0.61, 1.11, 1.61, 5.61])


def test_a_frame_is_the_measure_over_its_window_of_the_whole_segments_transform():
    expected = [
        plain.locking(plain.morlet(SEGMENTS[n][1][None], 200, FREQS)[:, :, at : at + 200])
        for n, starts in STARTS.items()
        for at in starts
    ]
    np.testing.assert_allclose(frames_of(within()), expected, atol=1e-4)


def test_a_windowed_transform_sees_seven_quarters_of_each_window():
    expected = [
        plain.locking(plain.fourier(SEGMENTS[n][1][None], 200, FREQS, at + 25 * np.arange(7), 50))
        for n, starts in STARTS.items()
        for at in starts
    ]
    np.testing.assert_allclose(frames_of(within("fourier")), expected, atol=1e-4)


@pytest.mark.parametrize(
    "method",
    [
        *map(within, ["morlet", "hilbert", "fourier", "multitaper"]),
        within(name="phase_difference", window="instant"),
    ],
)
def test_neither_blocks_nor_slices_nor_other_segments_change_a_frame(method, monkeypatch):
    whole = frames_of(method)
    np.testing.assert_allclose(frames_of(method, chosen=slice(3, 5)), whole[3:5], atol=1e-3)
    alone = frames_of(method, SEGMENTS[2:])
    np.testing.assert_allclose(alone, whole[-len(alone) :], atol=1e-3)
    monkeypatch.setattr("core.stages.connectivity.measuring.BLOCK_BYTES", 3000)
    np.testing.assert_allclose(frames_of(method), whole, atol=1e-3)


@pytest.mark.parametrize(
    "name", [name for name, each in load_registry().all(Measure).items() if not each.direction]
)
def test_every_measure_sees_coupling_start_in_a_raw(name):
    rng = np.random.default_rng(0)
    signals = rng.normal(size=(2, 12000))
    swell = np.exp(np.sin(2 * np.pi * np.arange(6000) / 130))
    signals[0, 6000:] *= swell
    delay = 4 if name == "psi" else 1  # A slope needs a delay of some length.
    signals[1, 6000:] = np.roll(signals[0], delay)[6000:] + 0.2 * signals[1, 6000:]
    raw = mne.io.RawArray(signals, mne.create_info(2, 200, "eeg"), verbose="error")
    pair = core.compute_connectivity(raw, name, (15, 35), freqs="mean")[0, 1, 0]
    before, after = pair.sel(time=slice(29)), pair.sel(time=slice(31, None))
    sign = -1 if name == "phase_difference" else 1
    assert sign * (after.mean() - before.mean()) > 2 * before.std()


def test_a_raw_is_split_at_bad_stretches_and_boundaries():
    signals = noise(1, 3, 2400)[0]
    signals[:, 800:1000] = np.nan
    raw = mne.io.RawArray(signals, mne.create_info(3, 200, "eeg"), first_samp=700, verbose="error")
    raw.set_annotations(mne.Annotations([4, 6, 8], [1, 0.5, 0], ["BAD_blink", "go", "boundary"]))
    frames = core.compute_connectivity(raw, "plv", EDGES, step=1)
    assert frames["time"].to_numpy().tolist() == [1, 2, 3, 6, 7, 9, 10, 11]
    assert frames["segment"].to_numpy().tolist() == [0, 0, 0, 1, 1, 2, 2, 2]


def test_single_trials_keep_the_time_of_the_trial():
    epochs = mne.EpochsArray(noise(3, 3, 300), mne.create_info(3, 200), tmin=-0.5, verbose="error")
    frames = core.compute_connectivity(epochs, "plv", EDGES, trials="each", width=1, step=0.5)
    assert frames["time"].to_numpy().tolist() == [0, 0.5] * 3
    second = core.compute_connectivity(epochs[1], "plv", EDGES, trials="each", width=1, step=0.5)
    np.testing.assert_allclose(frames[..., frames["segment"] == 1], second, atol=1e-5)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (within(window="instant"), "is only one"),
        (within(name="sync_index", window="instant"), "is only one"),
        (within(window="epoch"), "differ in length"),
        (within(width=3), "lasts 2.6 s"),
    ],
)
def test_what_makes_no_sense_is_refused(method, message):
    with pytest.raises(SynchrostateError, match=message):
        method.check(), segment_axes(SEGMENTS, 200, method)


def test_short_windows_are_doubted_and_long_ones_are_not(recwarn):
    segment_axes(SEGMENTS, 200, within())
    assert not recwarn
    with pytest.warns(SynchrostateWarning) as said:
        segment_axes(SEGMENTS, 200, within(width=0.25))
    cycles, bias = (str(each.message) for each in said)
    assert "holds 5 cycles of 20 Hz" in cycles
    assert "2 independent observations" in bias


def test_a_sample_takes_the_state_of_the_nearest_frame_in_its_own_segment():
    _, time, segment = segment_axes(SEGMENTS, 200, within())
    frames = Labels(np.array([0, 1, -1, 1, 0, 1]), time, segment)
    first, short, last = label_samples(SEGMENTS, 200, frames, 1)
    assert first.tolist() == [0] * 151 + [1] * 100 + [-1] * 100 + [1] * 150 + [-1] * 19
    assert short.tolist() == [-1] * 90
    assert last.tolist() == [0] * 151 + [1] * 149


def test_a_network_pools_a_states_samples_from_all_segments(monkeypatch):
    labels = [np.arange(signals.shape[1]) // 70 % 3 - 1 for _, signals in SEGMENTS]
    z = np.concatenate([plain.morlet(each[None], 200, FREQS) for _, each in SEGMENTS], axis=2)
    own = [z[:, :, np.concatenate(labels) == state] for state in (0, 1)]
    expected = [plain.locking(each).mean(axis=0) * (1 - np.eye(4)) for each in own]
    ours = segment_networks(SEGMENTS, 200, within(), labels, 3)
    np.testing.assert_allclose(ours[:2], expected, atol=1e-4)
    assert np.isnan(ours[2]).all()
    monkeypatch.setattr("core.stages.networks.measuring.HELD_VALUES", 2000)
    thinned = segment_networks(SEGMENTS, 200, within(), labels, 2)
    assert 1e-4 < np.abs(thinned - expected).max() < 0.03


@pytest.mark.parametrize("transform", ["fourier", "multitaper", "hilbert"])
def test_a_network_finds_the_pair_that_is_coupled_in_its_state(transform):
    signals = np.random.default_rng(0).normal(size=(3, 8000))
    label = np.arange(8000) // 1000 % 2
    signals[0] = np.where(label, signals[2], signals[1]) + 0.3 * signals[0]
    ours = segment_networks([(0, signals)], 200, within(transform), [label], 2)
    assert min(ours[0, 0, 1], ours[1, 0, 2]) > 0.8 > 0.25 > max(ours[0, 0, 2], ours[1, 0, 1])


@pytest.mark.slow
def test_memory_does_not_grow_with_the_length(monkeypatch):
    monkeypatch.setattr("core.stages.connectivity.measuring.BLOCK_BYTES", 2**17)
    frames_of(within())  # Load the kernels first.
    peaks = []
    for seconds in (30, 120):
        segments = [(0, noise(1, 8, 200 * seconds)[0].astype("f4"))]
        tracemalloc.start()
        assert sum(map(len, segment_blocks(segments, 200, within(), "mean"))) == 2 * seconds - 1
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]
