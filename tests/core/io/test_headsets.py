import edfio
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.errors import SynchrostateError
from core.io.settings import WrongRateError
from synchrostate_plugins.readers._clocks import read_clock
from synchrostate_plugins.readers._text import stated_rate
from tests.core.io.formats import simulate
from tests.core.io.loader import FIXED, UNTOUCHED, load

EPOC = ["AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"]
MUSE = ["TP9", "AF7", "AF8", "TP10"]


def microvolts(names, sfreq):
    return pd.DataFrame(simulate(channels=names, sfreq=sfreq, seconds=6).T * 1e6, columns=names)


def noise(names, samples):
    return pd.DataFrame(
        np.random.default_rng(1).uniform(1, 4, (samples, len(names))), columns=names
    )


def check(path, signals, sfreq, **keys):
    cohort = load(path, **FIXED | UNTOUCHED | keys)
    assert cohort.layout.sfreq == sfreq
    assert cohort.layout.channels == list(cohort.layout.positions) == list(signals)
    found = np.hstack(list(cohort.only.signals))
    np.testing.assert_allclose(found * 1e6, signals.T, atol=0.01)


def test_an_emotiv_edf_keeps_its_electrodes(tmp_path):
    signals = microvolts(EPOC, 128)
    others = ["COUNTER", "INTERPOLATED", "RAW_CQ", "SYNC", *(f"CQ_{n}" for n in [*EPOC, "CMS"])]
    columns = signals.join(noise(others, 768)).items()
    edf = [edfio.EdfSignal(v.to_numpy(), 128, label=n, physical_dimension="uV") for n, v in columns]
    edfio.Edf(edf).write(tmp_path / "s.edf")
    check(tmp_path, signals, 128)


def test_an_emotiv_csv_gives_its_rate_and_electrodes(tmp_path):
    signals = microvolts(EPOC, 128)
    others = [f"{kind}.{name}" for kind in ("CQ", "EQ") for name in EPOC] + ["EEG.RawCq"]
    frame = signals.add_prefix("EEG.").join(noise(others, 768))
    frame = frame.join(noise([f"POW.{name}.Theta" for name in EPOC], 768)[::16])
    frame.insert(0, "Timestamp", 1.6e9 + np.arange(768) / 128)
    title = "title:s, start timestamp:1600000000.0, sampling rate:eeg_128;mot_32, samples:768\n"
    (tmp_path / "s.csv").write_text(title + frame.to_csv(index=False))
    check(tmp_path, signals, 128)


@pytest.mark.parametrize("has_header", [False, True])
def test_openbci_gives_its_rate_and_takes_names_for_its_electrodes(has_header, tmp_path):
    signals = microvolts(EPOC[:8], 250)
    frame = signals.set_axis([f"EXG Channel {n}" for n in range(8)], axis=1)
    frame = frame.join(noise(["Accel Channel 0", "Other", "Analog Channel 0"], 1500))
    frame.insert(0, "Sample Index", np.arange(1500) % 256)
    frame["Timestamp"] = 1.5e12 + np.arange(1500) // 10 * 40
    title = "%OpenBCI Raw EEG Data\n%Number of channels = 8\n%Sample Rate = 250 Hz\n"
    (tmp_path / "s.txt").write_text(title + frame.to_csv(index=False, header=has_header))
    check(tmp_path, signals, 250, channel_names=EPOC[:8])
    assert len(load(tmp_path, **FIXED).layout.channels) == 8
    with pytest.raises(WrongRateError, match=r"rate as 250 Hz, but data\.sfreq=256"):
        load(tmp_path, sfreq=256, **FIXED)


def test_mind_monitor_is_timed_by_the_clock_even_over_midnight(tmp_path):
    signals = microvolts(MUSE, 256)
    others = [f"{kind}_{name}" for kind in ("Delta", "Alpha", "HSI") for name in MUSE]
    frame = signals.add_prefix("RAW_").join(noise([*others, "AUX_RIGHT"], 1536)).assign(Elements="")
    times = pd.Timestamp("2020-01-01 23:59:57") + pd.to_timedelta(np.arange(1536) / 256, "s")
    frame.insert(0, "TimeStamp", times.round("ms"))
    lines = frame.to_csv(index=False).split("\n")
    lines.insert(300, "2020-01-01 23:59:58.168" + "," * 18 + "/muse/elements/blink")
    (tmp_path / "s.csv").write_text("\n".join(lines))
    check(tmp_path, signals, 256)


def test_timestamps_give_the_rate_and_the_pauses(tmp_path):
    frame = microvolts(MUSE, 256)
    frame.insert(0, "timestamps", 100 + np.arange(1536) / 256 + 30 * (np.arange(1536) >= 300))
    frame.round(3).to_csv(tmp_path / "s.csv", index=False)
    cohort = load(tmp_path, min_trials=1, **FIXED)
    assert (cohort.layout.sfreq, cohort.counts) == (256, {"all": 5})
    with pytest.raises(WrongRateError, match=r"as at 256 Hz, which does not fit data\.sfreq=250"):
        load(tmp_path, sfreq=250, **FIXED)


def test_a_count_of_samples_gives_no_rate(tmp_path):
    microvolts(MUSE, 256).rename_axis("time").to_csv(tmp_path / "s.csv")
    assert load(tmp_path, sfreq=256, **FIXED).counts == {"all": 6}
    with pytest.raises(SynchrostateError, match=r"Set data\.sfreq"):
        load(tmp_path, **FIXED)


@given(
    seed=st.integers(0, 1000),
    rate=st.sampled_from([128, 250, 256, 500]),
    unit=st.sampled_from([1, 1e3, 1e6]),
    burst=st.sampled_from([1, 12, 40]),
    pauses=st.sets(st.sampled_from([2400, 4800, 9600])),
    stall=st.booleans(),
)
def test_bursts_and_stalls_are_not_pauses(seed, rate, unit, burst, pauses, stall):
    samples = np.arange(12_000)
    times = samples // burst * burst / rate * 1.0005 + 5 * sum(samples >= at for at in pauses)
    times += np.random.default_rng(seed).uniform(0, 0.3 / rate, len(times)).repeat(burst)[samples]
    if stall:  # samples queue up, and then arrive together
        times[1200:1320] = times[1319]
    clock = read_clock((1.6e9 + times) * unit)
    assert (clock.rate(), clock.breaks) == (rate, sorted(pauses))
    assert clock.fits(rate)
    assert not clock.fits(rate * 256 / 250)


@given(st.lists(st.floats(-1e12, 1e12) | st.just(np.nan), max_size=30))
def test_any_column_gives_a_clock_that_runs_forwards_or_none(times):
    clock = read_clock(np.array(times))
    assert clock is None or (clock.step > 0 and all(0 < at < len(times) for at in clock.breaks))


@pytest.mark.parametrize(
    ("title", "rate"),
    [
        ("%Sample Rate = 250.0 Hz", 250),
        ("title:a, sampling:128, subject:7", 128),
        ("Sampling frequency (Hz);512", 512),
        ("# fs: 1,024 kHz", 1024),
        ("Sample Index, 1, 2", None),
        ("Subject 12, recorded 2020", None),
    ],
)
def test_the_rate_in_a_title(title, rate):
    assert stated_rate(title) == rate


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "channels", "sfreq"),
    [("openbci_v6.txt", 8, 250), ("openbci_old.txt", 8, 250), ("muse.csv", 4, 256)],
)
def test_real_exports(name, channels, sfreq, real_data):
    cohort = load(real_data / "formats" / "vendors" / name, reject_uv=None, **FIXED)
    assert (len(cohort.layout.channels), cohort.layout.sfreq) == (channels, sfreq)
    assert cohort.only.n_rejected == 0
