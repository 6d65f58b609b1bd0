import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from core.errors import SynchrostateError
from synchrostate_plugins.readers import _text as text
from synchrostate_plugins.readers._text import read_text_matrix
from tests.core.io.formats import CHANNELS, SFREQ, simulate
from tests.core.io.loader import FIXED, UNTOUCHED, load, loaded

MICROVOLTS = simulate() * 1e6
TRIALS = simulate().reshape(10, 8, 128).swapaxes(0, 1)
DIALECTS = [(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("|", ".")]


def read(path, **keys):
    return load(path, **{"sfreq": SFREQ} | FIXED | UNTOUCHED | keys)


@given(
    seed=st.integers(0, 1000),
    channels=st.integers(3, 6),
    dialect=st.sampled_from([*DIALECTS, (" ", "."), ("   ", ",")]),
    style=st.sampled_from(["%.3f", "%.5e", "%.0f"]),
    by_row=st.booleans(),
    named=st.booleans(),
    quoted=st.booleans(),
    trailing=st.booleans(),
    title=st.sampled_from(["", "Export\n\n", "# rate: 128\n"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_usual_layout_gives_the_same_numbers(tmp_path_factory, **case):
    separator, decimal = case["dialect"]
    values = np.random.default_rng(case["seed"]).normal(0, 50, (case["channels"], 30))
    cells = np.char.mod(case["style"], values)
    expected, names = cells.astype(float), CHANNELS[: len(values)] if case["named"] else None
    cells = np.char.replace(cells, ".", decimal)
    cells = np.column_stack([names, cells]) if names else cells
    cell = '"{}"' if case["quoted"] else "{}"
    lines = [
        separator.join(map(cell.format, row)) + separator * case["trailing"]
        for row in (cells if case["by_row"] else cells.T)
    ]
    path = tmp_path_factory.mktemp("matrix") / "s.txt"
    path.write_bytes((case["title"] + case["newline"].join(lines)).encode(case["encoding"]))

    matrix = read_text_matrix(path)
    found, labels = matrix.values, matrix.names
    np.testing.assert_array_equal(found, expected if case["by_row"] else expected.T)
    assert labels == names


@given(st.text('0123456789.,;-e "\t\nNa#', max_size=80))
def test_any_text_is_read_or_refused(tmp_path_factory, content):
    path = tmp_path_factory.mktemp("matrix") / "s.txt"
    path.write_text(content)
    try:
        shape = read_text_matrix(path).values.shape
    except SynchrostateError as error:
        shape = (0, 0) if "s.txt" in str(error) else None
    assert len(shape) == 2


@pytest.mark.parametrize("by_row", [False, True])
@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("index", [False, True])
def test_what_pandas_writes(by_row, named, index, tmp_path):
    frame = pd.DataFrame(MICROVOLTS, index=CHANNELS if named else None)
    (frame if by_row else frame.T).to_csv(tmp_path / "s.csv", index=index)
    cohort = read(tmp_path, channel_names=CHANNELS)
    np.testing.assert_allclose(cohort.only.signals, TRIALS, atol=1e-11)


def test_columns_of_time_and_triggers_and_a_line_of_units(tmp_path):
    frame = pd.DataFrame(MICROVOLTS.T, columns=CHANNELS)
    frame.insert(0, "Time", np.arange(1024) / SFREQ)
    frame["Marker"] = [7 if at % 128 == 0 else None for at in range(1024)]
    header, body = frame.to_csv(index=False).split("\n", 1)
    (tmp_path / "s.csv").write_text(f"{header}\ns{',uV' * 10},\n{body}")
    cohort = read(tmp_path, epochs="events")
    assert (cohort.layout.channels, cohort.only.condition) == (CHANNELS, "7")
    np.testing.assert_allclose(cohort.only.signals, TRIALS, atol=1e-11)
    with pytest.raises(SynchrostateError, match=r"does not fit data\.sfreq=256"):
        read(tmp_path, sfreq=256)


def test_one_column_with_decimal_commas(tmp_path):
    lines = np.char.replace(np.char.mod("%.5f", MICROVOLTS.ravel()), ".", ",")
    (tmp_path / "s.txt").write_text("\n".join(lines))
    signals = read(tmp_path, channel_names=",".join(CHANNELS)).only.signals
    np.testing.assert_allclose(signals, TRIALS, atol=2e-11)
    with pytest.raises(SynchrostateError, match="cannot share evenly"):
        read(tmp_path, channel_names=CHANNELS[:3])


def test_one_column_of_sample_after_sample_is_not_misread(tmp_path):
    smooth = np.cumsum(MICROVOLTS, axis=1) / 10
    np.save(tmp_path / "s.npy", smooth.T.ravel())
    signals = read(tmp_path, channel_names=CHANNELS).only.signals
    np.testing.assert_allclose(signals[0], smooth[:, :128] * 1e-6, atol=1e-11)


@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 2, 0), (2, 1, 0), (0, 2, 1), (1, 0, 2)])
def test_trials_in_any_order_of_axes(axes, tmp_path):
    labels = np.array(CHANNELS, dtype=object)
    scipy.io.savemat(
        tmp_path / "s.mat", {"eeg": {"data": TRIALS.transpose(axes), "labels": labels}}
    )
    cohort = read(tmp_path)
    assert cohort.layout.channels == CHANNELS
    np.testing.assert_allclose(cohort.only.signals, TRIALS, atol=1e-11)


@pytest.mark.parametrize(
    ("variables", "keys", "reason"),
    [
        ({"x": MICROVOLTS}, {"sfreq": None}, r"s\.mat is a bare matrix.*Set data\.sfreq"),
        ({"x": MICROVOLTS, "Fs": 500}, {}, r"rate as 500 Hz, but data\.sfreq=128"),
        ({"x": MICROVOLTS, "y": MICROVOLTS}, {}, "the matrices x and y"),
        ({"x": "text"}, {}, "no matrix of numbers"),
        ({"x": MICROVOLTS * 1j}, {}, "not real numbers"),
        ({"x": MICROVOLTS / 1000}, {}, r"Set data\.unit"),
        ({"x": MICROVOLTS}, {"unit": "furlong"}, "furlong is not known"),
        ({"x": MICROVOLTS}, {"channel_names": ["Cz", "Pz"]}, "10 channels .* 2 names"),
        ({"x": MICROVOLTS * np.nan}, {}, "fewer than 2 working channels"),
    ],
)
def test_what_is_ambiguous_is_refused(variables, keys, reason, tmp_path):
    scipy.io.savemat(tmp_path / "s.mat", variables)
    with pytest.raises(SynchrostateError, match=reason):
        read(tmp_path, **keys)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("1.5;2.5", "Line 3 of s.csv has 2 values"),
        ("1.5;2.5;3.5;4.5", "Line 3 of s.csv has 4 values"),
        ("1.5;(2.5);3.5", r"Line 3 of s.csv has '\(2.5\)'"),
        ("1.5;1,234;3.5", "both points and commas"),
    ],
)
def test_a_faulty_line_is_named(line, reason, tmp_path):
    lines = ["1.5;-2.5;7.5"] * 10
    (tmp_path / "s.csv").write_text("\n".join([*lines[:2], line, *lines]))
    with pytest.raises(SynchrostateError, match=reason):
        read_text_matrix(tmp_path / "s.csv")


@pytest.mark.parametrize("separator", [" ", "\t", ","])
@pytest.mark.parametrize("cells", [["1.5"], ["1.5", "2.5"], ["1.5"] * 4, ["1.5", "True", "2.5"]])
@pytest.mark.parametrize("at", [4, 16])
def test_a_faulty_line_is_refused_in_any_block(separator, cells, at, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "LINES_AT_ONCE", 8)
    lines = [separator.join(["1.5", "-2.5", "7.5"])] * 16
    (tmp_path / "s.txt").write_text("\n".join([*lines[:at], separator.join(cells), *lines[at:]]))
    with pytest.raises(SynchrostateError, match=f"Line {at + 1} of s.txt"):
        read_text_matrix(tmp_path / "s.txt")


@pytest.mark.parametrize("style", ["%.18e", "%.17g", "%.25f"])
def test_long_numbers_in_volts_keep_their_digits(style, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "LINES_AT_ONCE", 70)
    volts = np.random.default_rng(0).normal(0, 2e-5, (200, 4))
    np.savetxt(tmp_path / "s.txt", volts, style)
    np.testing.assert_allclose(read_text_matrix(tmp_path / "s.txt").values, volts, 0, 1e-15)


def test_unnamed_channels_work_without_positions(tmp_path, said):
    np.save(tmp_path / "s.npy", MICROVOLTS / 1000)
    cohort = read(tmp_path, unit="mV")
    assert (cohort.layout.positions, cohort.layout.lobes) == ({}, {})
    np.testing.assert_allclose(cohort.only.signals, TRIALS, atol=1e-11)
    assert "matched between recordings by their order" in said()


@pytest.mark.parametrize("length", [1, 128])
def test_a_column_of_words_gives_events(length, tmp_path):
    frame = pd.DataFrame(simulate().T * 1e6, columns=CHANNELS)
    frame["Marker"] = [["na", "go"][at // 128 % 2] * (at % 128 < length) for at in range(1024)]
    frame.to_csv(tmp_path / "s.csv", index=False)
    file = loaded(tmp_path / "s.csv", sfreq=128)
    events = [(each.label, each.onset, each.length) for each in file.marks.annotations]
    assert events == [(["na", "go"][n % 2], 128 * n, length) for n in range(8)]
    np.testing.assert_allclose(file.signals[0], simulate(), atol=1e-10)
