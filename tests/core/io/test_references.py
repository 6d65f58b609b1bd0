"""Which channels are used, in what unit, and against what reference."""

import edfio
import mne
import numpy as np
import pytest

from core.errors import SynchrostateError
from tests.core.io.formats import CHANNELS, make_raw, save, simulate
from tests.core.io.loader import FIXED, UNTOUCHED, load


def signals_of(path, **keys):
    cohort = load(path, **FIXED | UNTOUCHED | keys)
    return cohort.layout.channels, np.hstack(list(cohort.only.signals))


def with_zeros(name, volts=None):
    volts = simulate() if volts is None else volts
    return make_raw(np.vstack([volts, np.zeros(1024)]), [*CHANNELS, name])


def test_channels_are_picked_by_name_whatever_their_type(tmp_path, said):
    raw = make_raw(channels=["EEG FP1-REF", "T3", "M1", "O1", "O2"], kinds=["eeg"] * 4 + ["misc"])
    save(raw, tmp_path / "s_raw.fif")
    channels, signals = signals_of(tmp_path, channels=["o2", "T7", "Fp1", "M1", "O3"])
    assert channels == ["O2", "T7", "Fp1", "M1"]
    np.testing.assert_allclose(signals, raw.get_data()[[4, 1, 0, 2]], atol=1e-11)
    assert "lacks O3 of data.channels" in said()
    with pytest.raises(SynchrostateError, match=r"s_raw\.fif lacks Cz and Pz of data\.channels"):
        signals_of(tmp_path, channels=["Cz", "Pz"])


def test_a_few_picked_channels_keep_the_places_of_their_cap(tmp_path):
    names = mne.channels.make_standard_montage("biosemi128").ch_names
    save(make_raw(channels=names), tmp_path / "s_raw.fif")
    lobes = load(tmp_path, channels=["C3", "C4", "A23"], **FIXED).layout.positions
    assert lobes["C3"][0] > 0  # BioSemi's C3 is on the right


def test_each_channel_has_its_own_unit(tmp_path):
    units = dict(zip(CHANNELS, ["uv", "uV", "mV", "", "V"] * 2, strict=True))
    gains = {"mV": 1e3, "V": 1}
    signals = [
        edfio.EdfSignal(row * gains.get(unit, 1e6), 128, label=name, physical_dimension=unit)
        for row, (name, unit) in zip(simulate(), units.items(), strict=True)
    ]
    edfio.Edf(signals).write(tmp_path / "s.edf")
    np.testing.assert_allclose(signals_of(tmp_path)[1], simulate(), atol=1e-8)


def test_a_unit_in_a_header_or_a_sidecar_counts_where_the_file_has_none(tmp_path):
    header = ",".join(f"{name} (mV)" for name in CHANNELS)
    np.savetxt(tmp_path / "s.csv", simulate().T * 1e3, delimiter=",", header=header, comments="")
    np.testing.assert_allclose(signals_of(tmp_path / "s.csv", sfreq=128)[1], simulate(), atol=1e-11)

    rows = zip(simulate() * 1e3, CHANNELS, strict=True)
    path = tmp_path / "sub-1_eeg.edf"
    edfio.Edf([edfio.EdfSignal(row, 128, label=name) for row, name in rows]).write(path)
    table = "name\ttype\tunits\n" + "".join(f"{name}\tEEG\tmV\n" for name in CHANNELS)
    (tmp_path / "sub-1_channels.tsv").write_text(table)
    np.testing.assert_allclose(signals_of(path)[1], simulate(), atol=1e-8)


@pytest.mark.parametrize("reference", ["average", ["O1", "O2"]])
def test_a_flat_reference_is_restored_as_by_mne(reference, tmp_path):
    raw = with_zeros("Cz")
    save(raw, tmp_path / "s_raw.fif")
    channels, signals = signals_of(tmp_path, reference=reference)
    assert "Cz" in channels
    expected = raw.set_eeg_reference(reference, verbose="error").get_data(channels)
    np.testing.assert_allclose(signals, expected, atol=1e-11)


@pytest.mark.parametrize(
    ("raw", "reference"),
    [
        (with_zeros("T7"), "average"),
        (with_zeros("Cz"), None),
        (with_zeros("Cz", simulate() - simulate().mean(axis=0)), "average"),
    ],
    ids=["no usual site", "nothing would restore it", "already averaged"],
)
def test_a_dead_channel_is_not_taken_for_the_reference(raw, reference, tmp_path):
    save(raw, tmp_path / "s_raw.fif")
    assert signals_of(tmp_path, reference=reference)[0] == CHANNELS


def test_linked_mastoids_when_one_was_the_recording_reference(tmp_path):
    volts = simulate(channels=[*CHANNELS, "M1", "M2"])
    raw = make_raw(volts - volts[-2], [*CHANNELS, "M1", "M2"])
    save(raw, tmp_path / "s_raw.fif")
    channels, signals = signals_of(tmp_path, reference=["M1", "M2"])
    assert channels == CHANNELS
    np.testing.assert_allclose(signals, volts[:-2] - volts[-2:].mean(axis=0), atol=2e-11)
    with pytest.raises(SynchrostateError, match=r"no channel A1 \(preprocess\.reference\)"):
        signals_of(tmp_path, reference=["A1"])


def test_bipolar_channels_keep_their_own_references(tmp_path, said):
    save(make_raw(simulate()[:3], ["Fp1-F7", "F7-T3", "Fz-Cz"]), tmp_path / "s_raw.fif")
    np.testing.assert_allclose(signals_of(tmp_path, reference="average")[1], simulate()[:3], 1e-6)
    assert "bipolar pairs" in said()


def test_laplacian_data_are_used_as_they_are(tmp_path, said):
    raw = make_raw().set_montage("spherical_1005")
    laplacian = mne.preprocessing.compute_current_source_density(raw, verbose="error")
    save(laplacian, tmp_path / "s_raw.fif")
    np.testing.assert_allclose(signals_of(tmp_path, reference="average")[1], laplacian[:][0], 1e-5)
    assert "unit is probably wrong" not in said()


@pytest.mark.parametrize("applied", [False, True])
def test_only_a_projector_that_waits_is_mentioned(applied, tmp_path, said):
    raw = make_raw().set_eeg_reference(projection=True, verbose="error")
    save(raw.apply_proj(verbose="error") if applied else raw, tmp_path / "s_raw.fif")
    np.testing.assert_allclose(signals_of(tmp_path)[1], raw.get_data(), atol=1e-11)
    assert ("never applied" in said()) != applied
