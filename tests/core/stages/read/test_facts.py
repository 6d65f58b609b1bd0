"""How recordings were made: what is found, and whether it can reach the features."""

import mne
import numpy as np
import pandas as pd
import pytest

from core import Feature, Study, SynchrostateError, run_analysis
from core.io.signals.defects import blink_rate, find_bridges, sample_seconds, strong_lines
from tests.core.stages.preprocess.helpers import CAP, SFREQ, background, write

pytestmark = pytest.mark.filterwarnings("ignore::core.errors.SynchrostateWarning")

BY_GROUP = "data.pattern=GROUP_SUBJECT.fif"
TIMES = np.arange(60 * SFREQ) / SFREQ


def pieces_of(volts):
    return sample_seconds(volts[None], SFREQ, list(range(len(volts))))


def blinks(onsets, volts=1e-4):
    shape = volts * np.exp(-(((TIMES - np.c_[onsets]) / 0.08) ** 2)).sum(axis=0)
    return np.outer([1, 1, *[0.4] * 5, *[0.1] * 5, *[0] * 7], shape)


def test_a_bridge_is_found_at_any_gain_and_a_dense_smooth_cap_has_none():
    rng = np.random.default_rng(0)
    montage = mne.channels.make_standard_montage("biosemi256")
    places = np.array(list(montage.get_positions()["ch_pos"].values()))
    spread = np.exp(-((np.linalg.norm(places[:, None] - places[::4], axis=2) / 0.06) ** 2))
    dense = spread @ rng.normal(size=(64, 8 * SFREQ))
    assert find_bridges(pieces_of(dense), SFREQ) == []
    dense[[40, 41]] = dense[[40, 41]].mean(axis=0) + rng.normal(0, 0.02, (2, 8 * SFREQ))
    for gain in (1e-6, 1e3):
        assert find_bridges(pieces_of(gain * dense), SFREQ) == [(40, 41)]


@pytest.mark.parametrize("count", [0, 7, 24])
@pytest.mark.parametrize("gain", [1, -10])
def test_planted_blinks_are_counted(count, gain):
    volts = background(60) + blinks(np.linspace(1.3, 58.2, count))
    assert blink_rate([gain * volts], SFREQ, CAP, ["Fp1", "Fp2"]) == pytest.approx(count, abs=1)


@pytest.mark.parametrize(("hertz", "found"), [(49.7, [50]), (49.9, [50]), (60.1, [60]), (55, [])])
def test_mains_is_found_where_it_wanders(hertz, found):
    phase = 2 * np.pi * hertz * TIMES + 3 * np.sin(0.2 * TIMES)  # a drift of 0.1 Hz
    assert strong_lines(pieces_of(background(60) + 1e-5 * np.sin(phase)), SFREQ) == found


def test_a_reference_shows_in_the_signals_and_matters_until_it_is_removed(eeg, study):
    volts = background(6)
    zeros = {
        "a_1": volts.mean(axis=0),
        "a_2": volts[9],
        "b_3": volts[[7, 11]].mean(axis=0),
        "b_4": 0,
    }
    for name, zero in zeros.items():
        write(eeg / f"{name}.fif", volts - zero)
    kept = study(BY_GROUP, "preprocess.reference=null")
    assert list(kept.design["recorded_reference"]) == ["average", "Cz", "T7+T8", "not stated"]
    assert kept.summary["facts"]["recorded_reference"]["matters"]
    assert any("differ in the recording reference" in each for each in kept.summary["warnings"])
    common = study(BY_GROUP)
    assert not common.summary["facts"]["recorded_reference"]["matters"]
    assert np.ptp(common.design["noise_floor"]) < 1e-3


def test_the_dry_run_shows_filters_rates_and_bridges_and_warns_of_what_reaches_the_band(eeg, study):
    for number in range(4):
        sfreq, volts = [250, 500][number % 2], background(12, number, sfreq=250)
        volts[15] = volts[14] + 1e-3 * volts[0] if number == 3 else volts[15]
        raw = mne.io.RawArray(volts, mne.create_info(CAP, sfreq, "eeg"), verbose="error")
        raw.filter(None, [30, 70][number % 2], method="iir", verbose="error")
        raw.save(eeg / f"{'ab'[number % 2]}_{number}.fif", verbose="error")
    alpha, gamma = (study(BY_GROUP, "dry_run=true", f"band={x}") for x in ("alpha", "gamma"))
    assert "hardware's low-pass: 30 Hz in 2 (all a) and 70 Hz in 2 (all b)" in alpha.recorded
    assert "original sampling rate: 250 Hz in 2 (all a) and 500 Hz in 2 (all b)" in alpha.recorded
    assert [each[:38] for each in alpha.warnings if "count" not in each] == [
        "Electrodes seem bridged in 3 (Pz–P4). "
    ]
    said = " ".join(gamma.warnings)
    assert "differ in the hardware's low-pass" in said
    assert "reaches past the low-pass of 30 Hz with which 2 recordings of 4" in said
    assert "sampling rate" not in said


@pytest.mark.parametrize(("edge", "verdict"), [(("Pz", "P4"), "confounded"), (("F3", "F4"), "yes")])
def test_no_finding_stands_on_electrodes_that_one_group_has_bridged(edge, verdict):
    groups, bridges = np.repeat(["a", "b"], 12), np.repeat([0, 1], [17, 7])
    values = np.random.default_rng(0).normal(size=24) + 6 * (groups == "b")
    design = pd.DataFrame({"subject": range(24), "group": groups, "bridges": bridges})
    study = Study.from_tables({Feature("edge", pair=edge): values}, design)
    study.run.summary["facts"] = {"bridges": {"channels": ["P4", "Pz"]}}
    assert run_analysis("statistics", study).answers[0].verdict == verdict


def test_blinks_and_bridges_are_measures_of_quality(eeg, study):
    bridged = background(60, seed=1)
    bridged[15] = bridged[14]
    write(eeg / "a.fif", background(60) + blinks(np.linspace(1.3, 58.2, 12)))
    write(eeg / "b.fif", bridged)
    run = study("band=theta")
    assert list(run.design["bridges"]) == [0, 1]
    assert list(run.design["blinks"]) == pytest.approx([12, 0], abs=1)
    assert run.summary["facts"]["bridges"]["channels"] == ["P4", "Pz"]
    assert run.summary["facts"]["blinks"]["matters"]
    without = study("band=gamma", f"data.channels=[{','.join(CAP[:15])}]")
    assert list(without.design["bridges"]) == [0, 0]
    assert not without.summary["facts"]["blinks"]["matters"]


@pytest.mark.parametrize(
    "words",
    [
        ("band=gamma", "lowpass=20"),
        ("band=delta", "highpass=4"),
        ("band=gamma", "resample=50"),
        ("band=49-51", "notch=50"),
    ],
)
def test_a_band_that_the_filter_removes_is_refused_before_any_file_is_read(words, eeg, study):
    (eeg / "broken.edf").write_text("no EEG")
    with pytest.raises(SynchrostateError, match=f"preprocess.{words[1]} removes the band"):
        study(words[0], f"preprocess.{words[1]}")


def test_what_cannot_work_is_named_in_the_dry_run(eeg, study):
    write(eeg / "long.fif", background(12))
    write(eeg / "short.fif", background(8))
    preview = study("dry_run=true", "steps=[ica]", "band=gamma", "preprocess.lowpass=40")
    (reason,) = preview.unusable
    assert "ica needs 10 s of 4 channels in a file, and short.fif gives 8 s" in reason
    assert any("lowpass=40 removes a part of the band" in each for each in preview.warnings)
    with pytest.raises(SynchrostateError, match="rest needs 4 channels"):
        study("dry_run=true", "preprocess.reference=rest", "data.channels=[Fz,Cz,Pz]")
