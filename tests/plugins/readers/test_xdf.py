"""Simulated streams, whose first channel counts the samples as the amplifier made them."""

import numpy as np
import pytest

from tests.plugins.readers.test_formats import onsets, read
from tests.plugins.readers.writers import write_xdf

RATE, SAMPLES = 250, 10_000
COUNTS = np.arange(SAMPLES)
MARKED = np.arange(300, SAMPLES - 200, 500)
CHANNELS = [("C3", "uV"), ("C4", "uV")]


def eeg(kept=slice(None), stamps=None, rate=RATE):
    stamps = 100 + COUNTS / RATE if stamps is None else stamps
    return "EEG", rate, CHANNELS, stamps[kept], np.column_stack([COUNTS, COUNTS])[kept]


def markers(rate=0, start=100):
    return "Markers", rate, [("m", "")], start + MARKED / RATE, ["go"] * len(MARKED)


def counts_at_events(path):
    raw, marks, said = read(path)
    at = [event.onset for event in marks.annotations]
    return np.round(raw.get_data()[0, at] * 1e6), marks, said


def jittered(kind):
    rng, steady = np.random.default_rng(0), 100 + COUNTS / RATE
    if kind == "bursts":  # ten samples at a time, dated back from an arrival that varies
        return steady + np.repeat(rng.exponential(0.003, SAMPLES // 10), 10) - 0.003
    if kind == "stalls":  # the link stalls for 0.4 s, and then catches up
        return np.where(COUNTS % 2000 // 100 == 5, 100 + (COUNTS // 100 + 1) * 0.4, steady)
    return steady + rng.normal(0, 0.002, SAMPLES) * (kind == "noise")


@pytest.mark.parametrize("jitter", ["none", "noise", "bursts", "stalls"])
@pytest.mark.parametrize("lost", [0, 25, 200])
def test_events_stay_on_their_samples_and_only_losses_are_breaks(jitter, lost, tmp_path):
    kept = ~((lost > COUNTS % 1000) & (COUNTS >= 1000) & (COUNTS < 5000))
    path = write_xdf(tmp_path / "s.xdf", eeg(kept, jittered(jitter)), markers())
    counts, marks, said = counts_at_events(path)
    np.testing.assert_allclose(counts, MARKED, atol=jitter == "bursts")
    assert marks.breaks == (np.flatnonzero(np.diff(COUNTS[kept]) > 1) + 1).tolist()
    assert said == ""


def test_a_few_lost_samples_are_filled_in(tmp_path):
    kept = ~np.isin(COUNTS % 100, [50, 51])
    raw, marks, said = read(write_xdf(tmp_path / "s.xdf", eeg(kept), markers()))
    np.testing.assert_allclose(raw.get_data()[0] * 1e6, COUNTS, atol=1e-6)
    assert ([event.onset for event in marks.annotations], marks.breaks) == (MARKED.tolist(), [])
    assert "interpolated" in said


@pytest.mark.parametrize("jitter", ["none", "noise"])
@pytest.mark.parametrize(("declared", "told"), [(0, "it is 250 Hz"), (256, "came at 250 Hz")])
def test_the_eeg_may_declare_no_rate_or_a_wrong_one(declared, told, jitter, tmp_path):
    path = write_xdf(tmp_path / "s.xdf", eeg(stamps=jittered(jitter), rate=declared), markers())
    counts, marks, said = counts_at_events(path)
    assert (counts.tolist(), marks.breaks) == (MARKED.tolist(), [])
    assert told in said


def test_markers_may_declare_any_rate(tmp_path):
    held = np.isin(COUNTS // 20 * 20, MARKED) * 7.0
    streams = [
        markers(rate=1),
        markers(rate=RATE),
        ("Markers", 100, [("m", "")], 100 + MARKED / RATE, [[7.0]] * len(MARKED)),
        ("Trigger", RATE, [("m", "")], 100 + COUNTS / RATE, held[:, None]),
    ]
    gaze = ("Gaze", 0, [("x", "px")], 100 + np.arange(500) / 60, np.arange(500.0)[:, None])
    for stream in streams:
        _, marks, _ = read(write_xdf(tmp_path / "s.xdf", eeg(), gaze, stream))
        label = "go" if isinstance(stream[4][0], str) else "7"
        assert onsets(marks.annotations) == [(label, at) for at in MARKED]


@pytest.mark.parametrize(
    ("start", "offsets", "told"),
    [(5100, [0, -5000], ""), (100, [700, None], "clock offsets"), (800, [700, None], "offsets")],
)
def test_streams_on_separate_clocks(start, offsets, told, tmp_path):
    path = write_xdf(tmp_path / "s.xdf", eeg(), markers(start=start), offsets=offsets)
    counts, _, said = counts_at_events(path)
    assert counts.tolist() == MARKED.tolist()
    assert told in said if told else not said


def test_markers_on_an_unknown_clock_are_not_lost_unsaid(tmp_path):
    _, marks, said = read(write_xdf(tmp_path / "s.xdf", eeg(), markers(start=1.6e9)))
    assert not marks.annotations
    assert "different clocks" in said


@pytest.mark.parametrize(
    ("types", "kinds"),
    [(["EEG", "EXG", "TRG"], ["eeg", "misc", "stim"]), (["EXG", "EXG", "AUX"], ["eeg"] * 2)],
)
@pytest.mark.parametrize(("unit", "volts"), [("microvolts", 1e-6), ("-6", 1e-6), ("mV", 1e-3)])
def test_types_and_units_as_their_makers_write_them(types, kinds, unit, volts, tmp_path):
    channels = [(name, unit, kind) for name, kind in zip(["C3", "EX1", "X"], types, strict=True)]
    stream = ("ExG", RATE, channels, COUNTS[:500] / RATE, np.full((500, 3), 2.0))
    raw, _, _ = read(write_xdf(tmp_path / "s.xdf", stream))
    assert raw.get_channel_types()[: len(kinds)] == kinds
    np.testing.assert_allclose(raw.get_data()[:2], 2 * volts)
