import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.io.events.triggers import as_codes, decode

SFREQ = 250.0
seeded = settings(derandomize=True, max_examples=60, deadline=None, database=None)
pulses = st.lists(
    st.tuples(st.integers(1, 255), st.integers(6, 40), st.integers(80, 200)),
    min_size=3,
    max_size=12,
)


def port(plan):
    """Return a channel of (code, length, rest after it), and the (label, onset) of each pulse."""
    codes, truth = [0] * 100, []
    for code, length, rest in plan:
        truth.append((str(code), len(codes)))
        codes += [code] * length + [0] * rest
    return np.array(codes), truth


def found(codes, named=()):
    return [(event.label, event.onset) for event in decode(codes, SFREQ, named.__contains__)]


def levels(*runs):
    return np.repeat(runs[::2], runs[1::2])


@seeded
@given(pulses)
def test_clean_pulses_are_those_of_mne(plan):
    codes, truth = port(plan)
    raw = mne.io.RawArray([codes], mne.create_info(["STI"], SFREQ, "stim"), verbose="error")
    assert found(codes) == truth
    assert truth == [(str(code), at) for at, _, code in mne.find_events(raw, verbose="error")]
    assert [event.length for event in decode(codes, SFREQ)] == [length for _, length, _ in plan]


@seeded
@given(pulses, st.integers(1, 255), st.sampled_from([0, 0xFF00, 0x0100]))
def test_lines_that_switch_late_or_rest_high_change_nothing(plan, late, idle):
    codes, truth = port(plan)
    for (code, length, _), (_, onset) in zip(plan, truth, strict=True):
        codes[onset] = code & ~late or code
        codes[onset + length - 1] = code & late or code
    assert found(codes | idle) == truth


@seeded
@given(pulses, st.data())
def test_a_button_is_one_event_wherever_it_overlaps_a_stimulus(plan, data):
    codes, truth = port(plan)
    presses = []
    for (_, length, _), (_, onset) in zip(plan, truth, strict=True):
        down = onset + data.draw(st.sampled_from([-5, 2]))
        up = onset + length + data.draw(st.sampled_from([-2, 0, 5]))
        codes[down:up] |= 512
        presses.append(("512", down))
    assert sorted(found(codes)) == sorted(truth + presses)


@seeded
@given(pulses, st.sampled_from([1, 1e-3, 1e-6]), st.sampled_from([np.float32, np.float64]))
def test_codes_survive_the_unit_that_an_exporter_gave_them(plan, unit, precision):
    codes, _ = port(plan)
    assert np.array_equal(as_codes((codes * unit).astype(precision).astype(float)), codes)


@seeded
@given(st.lists(st.integers(1, 9), min_size=6, max_size=20), st.integers(20, 600))
def test_a_port_that_holds_each_code_gives_every_change(sequence, length):
    codes = np.repeat(sequence, length)
    changes = np.flatnonzero(np.diff(codes, prepend=0))
    if np.bincount(sequence).max() <= 0.6 * len(sequence):
        assert found(codes) == [(str(codes[at]), at) for at in changes]


@pytest.mark.parametrize(
    ("runs", "labels"),
    [
        pytest.param([0, 50, 1, 20, 3, 20] * 3 + [0, 9], "1 3 " * 3, id="one code, then another"),
        pytest.param([0, 50, 1, 9, 17, 9, 1, 9] * 3 + [0, 9], "1 16 " * 3, id="overlap in a byte"),
        pytest.param([0, 50, 7, 9, 3, 4, 1, 4] * 3 + [0, 9], "7 " * 3, id="lines fall one by one"),
        pytest.param([0, 50, 5, 9, 2, 9] * 3 + [0, 9], "5 2 " * 3, id="a lower code follows"),
        pytest.param([0, 50, 1, 1, 0, 1, 3, 1] * 3 + [0, 9], "1 3 " * 3, id="single samples"),
        pytest.param([0, 50, 2, 1, 5, 9] * 3 + [0, 9], "5 " * 3, id="an averaged first sample"),
        pytest.param([255, 99, 254, 5, 255, 99, 253, 5] * 2, "1 2 " * 2, id="active low"),
        pytest.param([255, 99, 5, 5, 255, 99, 6, 5] * 2, "5 6 " * 2, id="numbers on a high rest"),
        pytest.param([1, 99, 0, 3] * 4 + [1, 99], "1 " * 4, id="one line, active low"),
        pytest.param([65280, 20, 65287, 200] * 3, "7 " * 3, id="long codes on a high rest"),
        pytest.param([0, 20, 7, 200, 0, 20, 8, 900] * 2, "7 8 " * 2, id="long codes"),
        pytest.param([0, 5, 1, 400] * 4 + [0, 5, 2, 400], "1 1 1 1 2", id="brief resets"),
        pytest.param([1, 7000, 3, 2000] * 2, "1 3 1 3", id="blocks with no rest"),
        pytest.param([0, 30] + [65280, 99, 65281, 5] * 3 + [0, 500], "1 " * 3, id="padded ends"),
        pytest.param([0, 50, 70000, 5, 0, 50, 4464, 5, 0, 9], "70000 4464", id="over 16 bits"),
        pytest.param([0, 50, -32767, 5] * 2 + [0, 9], "32769 " * 2, id="a signed top line"),
        pytest.param([0, 50, -1, 5, 0, 50, 1, 5, 0, 9], "-1 1", id="negative labels"),
        pytest.param([255, 5000], "", id="never moves"),
    ],
)
def test_ports_as_amplifiers_write_them(runs, labels):
    assert [label for label, _ in found(levels(*runs))] == labels.split()


def test_a_code_that_the_user_names_is_taken_as_it_stands():
    overlap = levels(*[0, 50, 1, 9, 257, 9, 1, 9] * 2, 0, 9)
    assert [label for label, _ in found(overlap, {"257"})] == ["1", "257"] * 2
    mostly_one = levels(*[1, 300, 2, 20] * 3)
    assert [label for label, _ in found(mostly_one)] == ["2"] * 3
    assert [label for label, _ in found(mostly_one, {"1"})] == ["1", "2"] * 3


def test_a_sensor_gives_no_codes():
    for size in (1e-6, 1e-3, 1, 100):
        assert as_codes(np.random.default_rng(0).normal(0, size, 500)) is None
    assert as_codes(np.array([0.0, 3.3, 3.3, 0.0]) * np.pi).tolist() == [0, 1, 1, 0]
