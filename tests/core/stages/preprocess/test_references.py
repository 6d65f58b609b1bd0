import mne
import numpy as np
import pytest

from tests.core.stages.preprocess.helpers import (
    BOTH,
    CAP,
    FIXED,
    background,
    joined,
    only,
    placed,
    write,
)


@pytest.mark.slow
@BOTH
def test_rest_equals_mne(cut, tmp_path):
    path = write(tmp_path / "s_raw.fif", background(6))
    member = only(path, reference="REST", baseline=False, **cut)
    with mne.use_log_level("error"):
        raw = placed(path, member)
        sphere = mne.make_sphere_model("auto", "auto", raw.info)
        sources = mne.setup_volume_source_space(sphere=sphere, exclude=30.0, pos=15.0)
        forward = mne.make_forward_solution(raw.info, trans=None, src=sources, bem=sphere)
        expected = raw.set_eeg_reference("REST", forward=forward).get_data()
    np.testing.assert_allclose(joined(member), expected, atol=1e-10)


@BOTH
def test_the_mastoids_are_subtracted_and_are_no_channels(cut, tmp_path):
    volts = background(6, channels=21)
    path = write(tmp_path / "s_raw.fif", volts, [*CAP, "M1", "EEG M2-REF"])
    member = only(path, reference=["m1", "M2"], baseline=False, **cut)
    assert member.segments.layout.channels == CAP
    np.testing.assert_allclose(joined(member), volts[:19] - volts[19:].mean(axis=0), atol=1e-10)


@BOTH
def test_the_average_restores_a_flat_recording_reference(cut, tmp_path):
    volts = background(6)
    volts -= volts[CAP.index("Cz")]
    member = only(write(tmp_path / "s_raw.fif", volts), baseline=False, **cut)
    np.testing.assert_allclose(joined(member), volts - volts.mean(axis=0), atol=1e-10)
    assert member.quality["n_interpolated"] == 0


def test_bipolar_channels_keep_their_derivation(tmp_path):
    volts = background(6, channels=4)
    path = write(tmp_path / "s_raw.fif", volts, ["Fp1-F7", "F7-T7", "T7-P7", "P7-O1"])
    np.testing.assert_allclose(joined(only(path, baseline=False, **FIXED)), volts, atol=1e-10)


def test_rest_from_a_row_of_electrodes_keeps_their_differences_and_is_doubted(tmp_path, said):
    volts = background(6, channels=4)
    path = write(tmp_path / "s.fif", volts, ["Fz", "Cz", "Pz", "Oz"])
    signals = joined(only(path, reference="rest", baseline=False, epochs="continuous"))
    np.testing.assert_allclose(np.diff(signals, axis=0), np.diff(volts, axis=0), atol=1e-9)
    assert signals.std() < 3 * volts.std()
    assert "REST from 4 channels is doubtful" in said()
