from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.microstates import starts_of_pycrostates, with_pycrostates
from core import SynchrostateError
from core.simulation.scene import head_of
from synchrostate_plugins.clustering._microstate_fit import backfit, best_maps, field_peaks
from synchrostate_plugins.clustering._microstate_template import drawn_template, in_order
from synchrostate_plugins.clustering._signals import in_band, training_sample
from synchrostate_plugins.clustering.microstates import microstates, predict
from tests.plugins.clustering.cohorts import SFREQ, signals_of, simulated, visits

BAND = (2, 20)
AXES = np.array([[1, -1, 0, 0], [0, 0, 1, -1], [1, 1, -1, -1]]) / np.sqrt([[2], [2], [4]])


@pytest.fixture(scope="module")
def cohort():
    signals, planted = simulated(BAND, model="maps", rhythms=[10])
    return signals, planted, microstates(signals, seed=0, restarts=10)


def test_planted_maps_come_back_as_a_to_d_with_their_timing(cohort):
    signals, planted, found = cohort
    assert found.attrs["letters"] == ["A", "B", "C", "D"]
    label = predict(found.model, signals.by_subject()[0]).label
    assert np.mean(label == planted[0]) > 0.8


@pytest.mark.parametrize("dwell", [0.1, 0.15])
def test_planted_durations_come_back_within_a_quarter(cohort, dwell):
    signals, planted = simulated(BAND, 1, model="maps", rhythms=[10], dwell=dwell)
    label = predict(cohort[2].model, signals).label
    assert visits(label).mean() == pytest.approx(visits(planted[0]).mean(), rel=0.25)


def test_each_segment_is_labelled_as_if_it_were_alone(cohort):
    signals, _, found = cohort
    parts = np.split(signals.segments[0], [700, 703], axis=1)
    alone = [predict(found.model, signals_of([[part]], BAND)).label for part in parts]
    together = predict(found.model, signals_of([parts], BAND)).label
    np.testing.assert_array_equal(together, np.concatenate(alone))


def test_the_reference_and_a_loud_subject_change_nothing(cohort):
    signals, _, found = cohort
    changed = [[(x - x[0]) * gain] for x, gain in zip(signals.segments, [50, 1, 1, 1], strict=True)]
    again = microstates(replace(signals, recordings=changed), seed=0, restarts=10)
    np.testing.assert_allclose(again.model["maps"], found.model["maps"], atol=1e-3)


def test_a_long_recording_gives_no_more_than_a_short_one():
    short, long = (np.zeros((4, seconds * SFREQ), np.float32) for seconds in (30, 600))
    sample = training_sample(signals_of([[short], [long]], BAND), 1000, np.random.default_rng(0))
    assert [sum(own.lengths()) for own in sample] == [30 * SFREQ] * 2


@pytest.mark.parametrize(("subjects", "givers"), [(3, 3), (20, 20), (500, 30)])
def test_the_training_sample_does_not_grow_with_the_cohort(subjects, givers):
    recording = np.zeros((4, 60 * SFREQ), np.float32)
    signals = signals_of([[recording]] * subjects, BAND)
    sample = training_sample(signals, 60, np.random.default_rng(0))
    assert len({own.subjects[0] for own in sample}) == givers
    assert sum(sum(own.lengths()) for own in sample) == 60 * SFREQ
    assert not any(np.shares_memory(own.segments[0], recording) for own in sample)


@pytest.mark.parametrize(("sfreq", "rate"), [(500, 250), (256, 80), (1000 / 3, 80)])
def test_the_band_passes_with_no_delay_and_the_rest_does_not(sfreq, rate):
    seconds = np.arange(round(6 * sfreq)) / sfreq
    waves = np.sin(2 * np.pi * np.outer([9, 9, 0.3, 60], seconds)).astype(np.float32)
    (passed,) = in_band(signals_of([[waves]], BAND, sfreq), rate)
    expected = np.outer([1, 1, 0, 0], np.sin(2 * np.pi * 9 * np.arange(6 * rate) / rate))
    np.testing.assert_allclose(passed[:, rate:-rate], expected[:, rate:-rate], atol=0.02)


def test_smoothing_overrules_a_weak_sample_but_not_a_clear_one():
    signals = AXES[0][:, None] + 0.3 * AXES[2][:, None] + np.zeros(40)
    signals[:, 10] = 0.2 * AXES[0] + 0.3 * AXES[1]
    signals[:, 30] = 2 * AXES[1]
    assert np.flatnonzero(backfit(signals, AXES[:2], 0, 5, 0)[0]).tolist() == [10, 30]
    assert np.flatnonzero(backfit(signals, AXES[:2], 3, 5, 0)[0]).tolist() == [30]


@given(st.integers(0, 1000), st.integers(2, 9))
def test_no_visit_inside_a_segment_is_under_the_least_duration(seed, least):
    signals = np.random.default_rng(seed).normal(size=(4, 80))
    label = backfit(signals, AXES, 0, 0, least)[0]
    assert (visits(label)[1:-1] >= least).all()


def test_a_short_visit_is_split_where_its_neighbours_fit():
    weights = [[1, 0, 0]] * 5 + [[0.5, 0, 1]] + [[0, 0.5, 1]] * 2 + [[0, 1, 0]] * 5
    assert backfit((weights @ AXES).T, AXES, 0, 0, 4)[0].tolist() == [0] * 6 + [1] * 7


def test_maps_get_a_letter_only_if_they_look_like_it():
    head = head_of(19)
    ends = [({"F4", "F8", "Fp2", "C4", "T8"}, {"P7", "O1", "P3", "T7", "C3"})]
    ends.append(({"Fp1", "P4", "C3"}, {"F7", "O2", "Cz"}))
    a, odd = ([(name in up) - (name in down) for name in head.channels] for up, down in ends)
    maps, positions = -np.array([odd, a], float), list(map(tuple, head.positions))
    ordered, letters, _ = in_order(maps, drawn_template(positions))
    assert letters == ["A", ""]
    np.testing.assert_array_equal(ordered[0], a)
    assert in_order(maps, drawn_template([None] * 19))[1] == ["", ""]


def test_too_little_eeg_is_refused():
    with pytest.raises(SynchrostateError, match="peaks of global field power"):
        microstates(signals_of([[np.zeros((4, 100), np.float32)]], BAND), seed=0)


@pytest.mark.parametrize("seed", range(3))
def test_one_start_ends_where_pycrostates_does(cohort, seed):
    peaks = field_peaks(next(in_band(cohort[0].by_subject()[seed], SFREQ)))
    ours, explained = best_maps(peaks, starts_of_pycrostates(len(peaks), 5, 1))
    theirs, gev = with_pycrostates(peaks, 5, 1)
    np.testing.assert_allclose(abs(np.diag(ours @ theirs.T)), 1, atol=1e-4)
    assert explained == pytest.approx(gev, abs=1e-4)


@pytest.mark.slow
def test_maps_of_real_eeg_match_pycrostates(real_data):
    from pycrostates.preprocessing import extract_gfp_peaks

    recordings, peaks = [], []
    for path in sorted((real_data / "arithmetic").glob("*_1.edf")):
        raw = mne.io.read_raw_edf(path, exclude=["EEG A2-A1", "ECG ECG"], verbose="error")
        raw.crop(0, 60).load_data(verbose="error")
        recordings.append([raw.get_data().astype(np.float32)])
        raw.set_eeg_reference(verbose="error").filter(*BAND, method="iir", verbose="error")
        own = extract_gfp_peaks(raw, verbose="error").get_data().T
        peaks.append(own / np.linalg.norm(own))
    ours = microstates(replace(signals_of(recordings, BAND, 500), positions={}), seed=0)
    theirs, gev = with_pycrostates(np.vstack(peaks), 4, 10)
    r = abs(ours.model["maps"] @ theirs.T)
    assert sorted(r.argmax(axis=1)) == [0, 1, 2, 3]
    assert r.max(axis=1).min() >= 0.95
    assert ours.attrs["peaks_explained"] == pytest.approx(gev, abs=0.01)


def test_each_class_has_its_explained_variance_field_power_and_own_map(cohort):
    signals, _, found = cohort
    one = signals.by_subject()[0]
    fitted, volts = predict(found.model, one), next(in_band(one, SFREQ)).astype(float)
    volts -= volts.mean(axis=0)
    gfp = volts.std(axis=0)
    for state, shared in enumerate(found.model["maps"]):
        own = fitted.label == state
        r = np.array([np.corrcoef(shared, each)[0, 1] for each in volts.T[own]])
        ours = {name: values[state] for name, (_, values) in fitted.per_state.items()}
        gev = np.sum((gfp[own] * r) ** 2) / np.sum(gfp**2)
        assert ours["explained_variance"] == pytest.approx(gev, rel=1e-3)
        assert ours["field_power"] == pytest.approx(1e6 * gfp[own].mean(), rel=1e-3)
        main = np.linalg.svd(volts[:, own], full_matrices=False).U[:, 0]
        np.testing.assert_allclose(ours["own_map"], main * np.sign(main @ shared), atol=1e-4)


@pytest.mark.parametrize("planted", [3, 4, 5])
def test_the_knee_is_the_planted_number_of_maps(planted):
    signals, _ = simulated(BAND, 2, model="maps", rhythms=[10], states=planted, channels=32)
    found = microstates(signals, seed=0, restarts=5, k=None)
    assert (found.n_states, len(found.cost)) == (planted, 10)
    fixed = microstates(signals, seed=0, restarts=5, k=planted)
    np.testing.assert_array_equal(fixed.model["maps"], found.model["maps"])


@pytest.mark.parametrize("by_row", [True, False])
def test_a_template_file_names_and_orders_the_maps(cohort, tmp_path, by_row):
    signals, _, found = cohort
    maps = found.model["maps"]
    spelt = [name.upper().replace("T7", "T3") for name in signals.channels]
    theirs = 7 - 3 * maps[[2, 0]] + np.random.default_rng(0).normal(0, 0.1, (2, 19))
    table = pd.DataFrame(theirs.T, spelt, ["front", "left"]).iloc[:1:-1].rename_axis("channel")
    (table if by_row else table.T).to_csv(path := tmp_path / "maps.csv", sep=";", decimal=",")
    again = microstates(signals, seed=0, restarts=10, template=path)
    assert again.attrs["letters"] == ["front", "left", "", ""]
    np.testing.assert_allclose(again.model["maps"][:2], -maps[[2, 0]])
    r = [-np.corrcoef(a[2:], b[2:])[0, 1] for a, b in zip(theirs, maps[[2, 0]], strict=True)]
    np.testing.assert_allclose(again.per_state["template_correlation"][1], [*r, np.nan, np.nan])


@pytest.mark.parametrize(
    ("cells", "count", "words"),
    [("{}", 3, "3 of the study's channels"), ("x{}", 19, "a number"), ("1", 19, "flat")],
)
def test_a_template_that_cannot_serve_is_refused(cohort, tmp_path, cells, count, words):
    rows = [f"{name},{cells.format(n)}" for n, name in enumerate(cohort[0].channels[:count])]
    (path := tmp_path / "maps.csv").write_text("\n".join(rows))
    with pytest.raises(SynchrostateError, match=words):
        microstates(cohort[0], seed=0, template=path)
