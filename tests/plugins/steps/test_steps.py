import sys

import mne
import numpy as np
import pytest

from benchmarks.cleaning import artefacts
from core import Step, testing
from core.contract.registry import load_registry
from core.errors import PluginError
from tests.core.stages.preprocess.helpers import (
    BOTH,
    CAP,
    FIXED,
    SFREQ,
    UNTOUCHED,
    WHOLE,
    background,
    joined,
    only,
    placed,
    preprocess,
    tables,
    times,
    write,
)

STEPS = load_registry().all(Step)


@pytest.mark.slow
@pytest.mark.parametrize("name", STEPS)
def test_every_step_conforms(name):
    testing.check_step(name, **{"ica": {"components": 4}}.get(name, {}))


@BOTH
def test_the_laplacian_equals_mne_and_is_doubted_on_a_small_cap(cut, tmp_path, said):
    path = write(tmp_path / "s_raw.fif", background(6))
    member = only(path, steps=[STEPS["laplacian"]], baseline=False, **cut)
    expected = mne.preprocessing.compute_current_source_density(
        placed(path, member), verbose="error"
    ).get_data()
    np.testing.assert_allclose(joined(member), expected, atol=1e-5 * expected.std())
    assert "from 19 channels is doubtful" in said()


@BOTH
def test_loud_and_noisy_channels_are_found_and_no_others(cut, tmp_path):
    rng = np.random.default_rng(1)
    volts = background(12, channels=1) + 0.3 * background(12, seed=1)
    clean = only(write(tmp_path / "a.fif", volts), steps=[STEPS["bad_channels"]], **cut)
    assert clean.quality["bad_channels_found"] == 0
    volts[4] *= 30
    volts[8] += rng.normal(0, 2e-5, volts.shape[1])
    found = only(write(tmp_path / "b.fif", volts), steps=[STEPS["bad_channels"]], **cut)
    assert found.quality["bad_channels_found"] == found.quality["n_interpolated"] == 2
    assert np.std(joined(found) - joined(clean)) < 0.6 * np.std(joined(clean))


def test_autoreject_cuts_a_burst_that_the_fixed_limit_lets_through(tmp_path):
    volts = background(30)
    volts[:, 12 * SFREQ + 50 : 13 * SFREQ - 50] *= 4
    path = write(tmp_path / "s.fif", volts)
    assert times(only(path, **WHOLE)) == [(0, 30)]
    kept = times(only(path, steps=[STEPS["autoreject"]], **WHOLE))
    assert not any(begin < 12.5 < end for begin, end in kept)
    assert sum(end - begin for begin, end in kept) > 24


@pytest.mark.slow
def test_autoreject_repairs_a_trial_with_one_bad_channel_and_drops_one_with_many(tmp_path):
    volts = background(20, channels=1) + 0.2 * background(20, seed=1, channels=8)
    spoilt = volts.copy()
    spoilt[2, 3 * SFREQ + 100 : 3 * SFREQ + 120] += 1.2e-4
    spoilt[:, 19 * SFREQ + 100 : 19 * SFREQ + 120] += 1.2e-4
    path = write(tmp_path / "s.fif", spoilt, [CAP[at] for at in (3, 5, 8, 9, 10, 13, 14, 15)])
    member = only(path, steps=[STEPS["autoreject"]], **FIXED, **UNTOUCHED)
    assert np.abs(joined(member)).max() < 6e-5
    other = volts[0, 3 * SFREQ : 4 * SFREQ]
    assert any(np.allclose(trial[0], other, atol=5e-6) for trial in member.segments.load())
    assert member.quality["autoreject_dropped"] >= 1 / 20


@pytest.mark.slow
def test_ica_removes_blinks_from_real_eeg_in_its_own_reference(real_data, tmp_path):
    source = only(real_data / "arithmetic" / "Subject00_2.edf", highpass=1, reference=None, **WHOLE)
    layout, clean = source.segments.layout, joined(source)[:, : 60 * 500]
    blinks = artefacts(layout.positions, clean.shape[1], layout.sfreq, seed=0)["blinks"]
    path = write(tmp_path / "s.fif", clean + blinks, layout.channels, layout.sfreq)
    cohort = preprocess(path, [STEPS["ica"]], reject_uv=None, **WHOLE, **UNTOUCHED)
    left = joined(cohort.members[0]) - clean
    assert np.var(left, axis=1).sum() < 0.3 * np.var(blinks, axis=1).sum()
    found = tables(cohort)
    assert found["quality"].loc[0, "ica_eye"] >= 1
    maps = found["removed_maps"]
    assert maps.loc[maps["value"].abs().idxmax(), "channel"] in ("Fp1", "Fp2")


@pytest.mark.parametrize(
    ("step", "library"),
    [("ica", "onnxruntime"), ("autoreject", "autoreject"), ("bad_channels", "pyprep")],
)
def test_a_missing_library_gives_the_install_command(step, library, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(PluginError, match=r'pip install "\.\[cleaning\]"'):
        only(write(tmp_path / "s.fif", background(10)), steps=[STEPS[step]], **FIXED)


def test_steps_say_what_they_lack(tmp_path):
    unplaced = write(tmp_path / "a.fif", background(6, channels=5), list("uvwxy"))
    assert "Set data.montage" in only(unplaced, steps=[STEPS["laplacian"]], **FIXED).reason
    path = write(tmp_path / "b.fif", background(6))
    assert "needs 10 s" in only(path, steps=[STEPS["ica"]], **FIXED).reason
    swapped = [STEPS["laplacian"], STEPS["ica"]]
    assert (
        "List it before laplacian"
        in only(write(path, background(10)), steps=swapped, **FIXED).reason
    )


def test_a_noisy_reference_hides_no_loud_channel(tmp_path):
    volts = background(6, channels=1) + 0.3 * background(6, seed=1)
    volts[4] += 3 * background(6, seed=2, channels=1)[0]
    volts += 5 * background(6, seed=3, channels=1)
    path = write(tmp_path / "s.fif", volts)
    found = only(path, steps=[STEPS["bad_channels"]], reject_uv=None, **FIXED)
    assert found.quality["bad_channels_found"] == 1


@pytest.mark.slow
def test_an_amplifiers_offsets_do_not_change_what_autoreject_does(tmp_path):
    rng = np.random.default_rng(0)
    volts = rng.normal(0, 1e-5, (4, 20 * SFREQ))
    volts[:, 12 * SFREQ + 50 : 13 * SFREQ - 50] *= 6
    plain, shifted = (
        only(
            write(tmp_path / "s.fif", x, CAP[:4]),
            steps=[STEPS["autoreject"]],
            reject_uv=None,
            **FIXED,
        )
        for x in (volts, volts + rng.normal(0, 5e-3, (4, 1)))
    )
    assert shifted.n_trials == plain.n_trials < 20
    np.testing.assert_allclose(joined(shifted), joined(plain), atol=1e-8)


@pytest.mark.slow
def test_ica_takes_trials_that_are_too_short_for_iclabel(tmp_path):
    path = write(tmp_path / "s.fif", background(12, channels=6), CAP[:6])
    member = only(path, steps=[(STEPS["ica"], {"components": 3})], epochs="fixed", tmin=0, tmax=0.4)
    assert (member.reason, member.n_trials) == ("", 30)
