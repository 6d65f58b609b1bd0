"""The cluster tests' tables, verdicts and figures."""

import numpy as np
import pytest

import core
from benchmarks.events import cohort, findings, is_in_place

COARSE = ("band=5-20", "connectivity.wavelets_per_octave=3", "connectivity.every=0.05")
SIZE = ("simulation.subjects=12", "simulation.trials=24", "simulation.sfreq=100")


def test_a_brief_coupling_is_found_in_its_place():
    found = findings(cohort(0, effect=0.7))
    assert found.answers[0].verdict == "yes"
    assert "higher in first than in second at about" in found.answers[0].sentence
    assert is_in_place(found.tables["clusters"].iloc[0])


def test_a_larger_evoked_response_is_not_called_coupling_but_hides_none():
    alone = findings(cohort(0, evoked=2)).answers[0]
    assert alone.verdict == "confounded"
    assert "the evoked response" in alone.sentence
    assert "connectivity.subtract_evoked=true" in " ".join(alone.details)
    both = findings(cohort(0, effect=0.9, evoked=2)).answers[0]
    assert both.verdict == "yes"
    assert "frontal-occipital" in both.sentence


def test_power_is_a_rival_only_where_one_source_could_raise_the_measure():
    maps = cohort(0, effect=0.7)
    maps["power"][::2, :, 2:11, 8:18] += 3
    assert "power differs" in findings(maps).answers[0].sentence
    assert [findings(maps, name).answers[0].verdict for name in ("wpli", "plv")] == [
        "yes",
        "confounded",
    ]


@pytest.fixture(scope="module")
def run(small_run):
    return small_run("event_related", *COARSE, *SIZE, "simulation.effect=0.9")


def test_the_experiment_answers_each_question(run):
    verdicts, clusters = run.summary["verdicts"], run.tables["clusters"]
    assert (verdicts["conditions"], verdicts["groups"], verdicts["interaction"]) == (
        "yes",
        "no",
        "no",
    )
    assert set(clusters["contrast"]) == {"groups", "conditions", "group:condition", "baseline"}
    best = clusters.query("contrast == 'conditions'").iloc[0]
    assert best["highest"] == "target"
    assert best["time_start"] < 0.4 < best["time_end"]
    extent = run.tables["cluster_extents"].query("cluster == @best.cluster")
    assert extent["time_end"].max() == best["time_end"]
    assert extent["freq"].min() == pytest.approx(best["freq_low"], abs=1e-3)


def test_the_stored_frames_and_maps_agree(run):
    frames, maps = run.connectivity(*run.recordings[0]).values, run.maps(*run.recordings[0])
    whole = maps["connectivity"].sel(pair="all").mean("freq")
    np.testing.assert_allclose(frames[np.triu_indices(8, 1)].mean(axis=(0, 1)), whole, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["condition_clusters", "baseline_clusters", "between_regions"])
def test_the_figures_of_maps_outline_the_clusters(run, name):
    lines = [each for ax in core.plot(run, name).axes for each in ax.collections[2:]]
    assert any(len(each.get_paths()) > 3 for each in lines)


@pytest.mark.slow
def test_a_formula_windows_and_a_seed_work_together(small_run):
    chosen = ("features.windows={late:[0.3,0.5]}", "features.edges.seed=o2")
    formula = ("statistics.formula=group * condition + age", "statistics.terms=[condition,age]")
    run = small_run("event_related", *COARSE, *SIZE, "simulation.effect=0.9", *chosen, *formula)
    assert run.summary["verdicts"]["condition_over_time"] == "yes"
    assert set(run.tables["clusters"].query("contrast == 'age'")["highest"]) == {
        "high age",
        "low age",
    }
    assert "late_edge_Fp1-O2__target" in run.tables["features"]
    for name, words in {"seed_maps": "o2", "time_courses": "95 %", "moments": "Hz"}.items():
        assert words in core.plot(run, name).caption


def test_the_theta_effect_of_the_pictures_is_found(real_data, tmp_path):
    places = [
        f"data.path={real_data / 'pictures'}",
        f"out={tmp_path / 'run'}",
        f"cache={tmp_path / 'cache'}",
    ]
    quick = ["band=theta", "statistics.permutations=199", "compute.workers=1", "report=false"]
    run = core.run_experiment(["+experiment=event_related", *places, *quick])
    best = run.tables["clusters"].query("contrast == 'conditions'").iloc[0]
    assert (best["highest"], best["lowest"]) == ("nomatch", "single")
    assert best["p_corrected"] <= 0.05
    assert best["time_peak"] < 0.65
    assert run.summary["verdicts"]["baseline"] == "untested"


def test_power_is_drawn_about_its_baseline(run):
    power = core.plot(run, "time_courses").axes[1]
    assert all(abs(np.median(curve.get_ydata())) < 1 for curve in power.lines[:2])
