import numpy as np
import pytest
from scipy.signal import welch

from core.stages.preprocess.quality import noise_floor
from tests.core.stages.preprocess.helpers import (
    BOTH,
    CAP,
    FIXED,
    SFREQ,
    UNTOUCHED,
    background,
    preprocess,
    tables,
    write,
)

TIMES = np.arange(20 * SFREQ) / SFREQ
RIM = np.isin(CAP, ["Fp1", "Fp2", "F7", "F8", "T7", "T8", "P7", "P8", "O1", "O2"])[:, None]
FILTERED = {"highpass": 1, "lowpass": 45}


def noise(microvolts, seed=99):
    return np.random.default_rng(seed).normal(0, microvolts / 1e6, (len(CAP), len(TIMES)))


def rhythm(hertz, microvolts):
    return microvolts / 1e6 * np.linspace(0.5, 1.5, 19)[:, None] * np.sin(2 * np.pi * hertz * TIMES)


def muscle(where):
    spectrum = np.fft.rfft(noise(8))
    return where * np.fft.irfft(spectrum * (np.fft.rfftfreq(len(TIMES), 1 / SFREQ) > 55))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One background with each nuisance, and with things that are none, among clean recordings."""
    folder = tmp_path_factory.mktemp("quality")
    added = {
        "clean": 0,
        "white": noise(1),
        "mains": rhythm(50, 3),
        "muscle": muscle(RIM),
        "crown": muscle(~RIM),
        "alpha": rhythm(10, 20),
    }
    for name, volts in added.items():
        write(folder / f"{name}.fif", background() + volts)
    write(folder / "repaired.fif", background(), bads=["C3", "P4", "F7"])
    write(folder / "short.fif", background()[:, : 7 * SFREQ])
    return folder


@BOTH
def test_each_nuisance_raises_its_own_measure_even_behind_a_filter(cut, folder, said):
    table = tables(preprocess(folder, **cut, **FILTERED))["quality"].set_index("subject")
    measures = table[["noise_floor", "mains", "muscle"]]
    raised = (measures - measures.loc["clean"]).abs() > [0.15, 3, 2]
    assert {name: set(raised.index[raised[name]]) for name in raised} == {
        "noise_floor": {"white"},
        "mains": {"mains"},
        "muscle": {"muscle"},
    }
    outliers = table["outlier"][table["outlier"] != ""].to_dict()
    assert outliers == {"white": "noise_floor", "mains": "mains_in_band", "muscle": "muscle"}
    assert "white/all (noise_floor)" in said()
    assert table["n_interpolated"].to_dict() == dict.fromkeys(table.index, 0) | {"repaired": 3}


def test_mains_counts_only_where_it_can_reach_the_band(folder):
    plain, notched = (preprocess(folder / "mains.fif", notch=at, **FIXED) for at in (None, 50))
    for cohort, band, counted in [
        (plain, (30, 45), 1),
        (plain, (8, 13), 0),
        (notched, (30, 48), 0),
    ]:
        row = tables(cohort, *band)["quality"].iloc[0]
        assert row["mains"] > 15
        assert (row["mains_in_band"] > 15) == counted


def test_the_floor_of_white_noise_is_its_variance_in_the_band():
    pieces = np.random.default_rng(0).normal(0, 2e-6, (400, 4, SFREQ))
    floor = noise_floor(list(pieces), SFREQ, (21, 70), together=400)
    assert 10**floor == pytest.approx(2**2 * 50 / (SFREQ / 2), rel=0.03)


def test_the_spectrum_equals_welchs_and_the_evoked_response_the_mean(tmp_path):
    volts = background()
    path = write(tmp_path / "s.fif", volts, events=[(at, 0, "go") for at in range(20)])
    found = tables(preprocess(path, tmin=0, tmax=1, **UNTOUCHED))
    expected = welch(1e6 * volts, SFREQ, nperseg=SFREQ, noverlap=0)[1].mean(axis=0)
    for column in ("recorded", "preprocessed"):
        np.testing.assert_allclose(found["power_spectra"][column][:-1], expected[1:-1], rtol=0.02)
    mean = 1e6 * volts.reshape(19, 20, SFREQ).mean(axis=1)
    np.testing.assert_allclose(found["evoked"]["occipital"], mean[-2:].mean(axis=0), atol=1e-3)
    np.testing.assert_allclose(found["evoked"]["field_power"], mean.std(axis=0), atol=1e-3)


@BOTH
def test_what_was_rejected_does_not_count(cut, tmp_path):
    write(tmp_path / "a.fif", background())
    write(tmp_path / "b.fif", background() + noise(300) * (abs(TIMES - 8.5) < 0.4))
    clean, other = tables(preprocess(tmp_path, **cut))["quality"].to_dict("records")
    assert other["muscle"] == pytest.approx(clean["muscle"], abs=0.5)
    assert (clean["share_kept"], round(other["share_kept"], 1)) == (1, 0.9)


def test_a_few_bad_contacts_stand_out_and_noise_on_all_channels_does_not(tmp_path):
    loose = np.isin(CAP, ["C3", "Pz"])[:, None]
    for name, volts in {
        "even": noise(3),
        "louder": noise(9),
        "loose": noise(3) * (1 + 2 * loose),
    }.items():
        write(tmp_path / f"{name}.fif", background() / 100 + volts)
    table = tables(preprocess(tmp_path, **FIXED, **FILTERED, reference=None))["quality"]
    found = table.set_index("subject")["noisy_channels"]
    assert found["loose"] == pytest.approx(20 * np.log10(3), abs=0.5)
    assert found[["even", "louder"]].max() < 0.5
