"""Maps over time and frequency, and frames that lose a baseline or the evoked response."""

import mne
import numpy as np
import pytest

from benchmarks.events import WAVELETS, maps_of, mne_maps
from core import SynchrostateError
from core.api.connectivity import make_estimator
from core.config.compose import load_settings
from core.config.plan import make_plan
from core.errors import collecting
from core.io.channels.names import lobe_by_name
from core.simulation.scene import head_of
from core.stages.connectivity.frames import segment_axes, segment_blocks

SIGNALS = np.random.default_rng(0).normal(1e-5, 1e-5, (12, 8, 200))
COARSE = {"every": 0.05, "wavelets_per_octave": 2}
LOBES = np.array([lobe_by_name(name) for name in head_of(8).channels])


def maps(signals=SIGNALS, *arguments, **given):
    return maps_of(signals, 100, -1, *arguments, **COARSE | given)


def frames(signals=SIGNALS, **given):
    estimator = make_estimator("plv", (4, 40), WAVELETS | COARSE | given)
    segment_axes([(-1, signals)], 100, estimator)
    return np.concatenate([*segment_blocks([(-1, signals)], 100, estimator, "each")])


@pytest.mark.parametrize("measure", ["wpli", "plv"])
def test_maps_are_those_of_mne_connectivity(measure):
    ours = maps(SIGNALS, 1, measure)
    theirs = mne_maps(SIGNALS, 100, np.geomspace(4, 40, 8), measure)[..., ::5]
    ends = np.sort(LOBES[np.array(np.tril_indices(8, -1))], axis=0)
    between = (ends[0] == "frontal") & (ends[1] == "parietal")
    for pair, own in {"all": slice(None), "frontal-parietal": between}.items():
        np.testing.assert_allclose(
            ours["connectivity"].sel(pair=pair), theirs[own].mean(0), atol=1e-4
        )


def test_power_and_itc_are_those_of_mne_even_without_the_evoked_response():
    ours, freqs = maps(subtract_evoked=True).sel(region="frontal"), np.geomspace(4, 40, 8)
    both = mne.time_frequency.tfr_array_morlet(
        SIGNALS, 100, freqs, np.geomspace(3, 10, 8), decim=5, output="avg_power_itc"
    )[LOBES == "frontal"]
    # MNE's wavelets have an energy of 2.
    np.testing.assert_allclose(ours["power"], 10 * np.log10(both.real / 2).mean(0), atol=0.1)
    np.testing.assert_allclose(ours["itc"], both.imag.mean(0), atol=1e-3)


def test_maps_are_means_over_the_subsets_each_without_its_own_evoked_response():
    halves = (maps(half - half.mean(axis=0)) for half in (SIGNALS[::2], SIGNALS[1::2]))
    expected = sum(each["connectivity"] for each in halves) / 2
    np.testing.assert_allclose(
        maps(SIGNALS, 2, subtract_evoked=True)["connectivity"], expected, atol=1e-4
    )


@pytest.mark.parametrize("measure", ["dpli", "psi"])
def test_a_directed_map_says_which_region_leads(measure):
    source = np.random.default_rng(1).normal(0, 3e-5, (12, 1, 200))
    front, back = ((name == LOBES)[:, None] for name in ("frontal", "parietal"))
    found = maps(SIGNALS + front * source + back * np.roll(source, 1, -1), 1, measure)
    means = found["connectivity"].mean(["freq", "time"]).to_series()
    assert (means.idxmax(), means.idxmin()) == ("frontal_to_parietal", "parietal_to_frontal")


def test_the_baseline_is_clear_of_the_stimulus_and_of_the_epochs_start():
    lowest, reach = maps().isel(freq=0), 2 * 3 / (2 * np.pi * 4)
    times = lowest["time"].to_numpy()
    assert (lowest["baseline"] == ((times > reach - 1) & (times < -reach))).all()
    assert (lowest["distorted"] == (abs(times) > 1 - reach)).all()


@pytest.mark.parametrize(("transform", "window"), [("hilbert", "instant"), ("fourier", "sliding")])
def test_other_transforms_give_maps_of_their_frames(transform, window):
    given = {"transform": transform, "window": window}
    whole = maps(SIGNALS, 1, "plv", **given)["connectivity"].sel(pair="all")
    np.testing.assert_allclose(
        whole.T, frames(**given)[..., *np.triu_indices(8, 1)].mean(-1), atol=1e-5
    )


def test_a_baseline_is_subtracted_after_the_transform():
    plain, whole = frames(), maps(SIGNALS, 1, "plv", baseline=(-0.6, -0.3))["connectivity"][0]
    with collecting() as said:
        changes = frames(baseline=(-0.6, -0.3))
    np.testing.assert_allclose(changes, plain - plain[8:15].mean(axis=0), atol=1e-6)
    np.testing.assert_allclose(whole.T, changes[..., *np.triu_indices(8, 1)].mean(-1), atol=1e-5)
    assert not said


@pytest.mark.parametrize(
    ("baseline", "doubt"), [((-0.5, -0.1), "some of the response"), ((-0.9, -0.5), "start of the")]
)
def test_a_baseline_that_the_wavelet_overreaches_is_named(baseline, doubt):
    with collecting() as said:
        frames(baseline=baseline)
    assert doubt in str(said)
    with pytest.raises(SynchrostateError, match="holds none of the frames"):
        frames(baseline=(-400, -100))


def test_frames_without_the_evoked_response_do_not_see_it():
    evoked = SIGNALS + 5 * SIGNALS[0]
    assert frames(evoked).mean() > 2 * frames().mean()
    np.testing.assert_allclose(
        frames(evoked, subtract_evoked=True), frames(SIGNALS - SIGNALS.mean(0)), atol=1e-3
    )


@pytest.mark.parametrize(
    ("setting", "remedy"),
    [
        ("connectivity=none", "no value at each frequency"),
        ("connectivity.window=sliding", "connectivity.window=instant"),
        ("connectivity.wavelet_cycles=[10,3]", "gives no wavelet"),
    ],
)
def test_what_can_give_no_map_is_refused_early(setting, remedy):
    with pytest.raises(SynchrostateError, match=remedy):
        make_plan(load_settings(["+experiment=event_related", setting]))
