"""Each claim both ways: an effect is found, and a confound or noise is not taken for one."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import designs
from benchmarks.cohorts import ENDS, answers, edge_noise, edge_table, make_study
from benchmarks.designs import PLANTED
from core import SynchrostateError

pytestmark = pytest.mark.filterwarnings("error")

GROUPS = np.repeat(["a", "b"], 15)
INSIDE = (GROUPS == "a").astype(float)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def study_of(values, groups=GROUPS, quality=None, **options):
    """`quality` maps each measure to (subject, condition) values."""
    features = edge_table(values)
    rows = pd.MultiIndex.from_product(
        [features.index, [f"c{n}" for n in range(values.shape[1])]], names=["subject", "condition"]
    )
    measures = {name: each.ravel() for name, each in (quality or {}).items()}
    tables = {"quality": pd.DataFrame(measures, rows).reset_index(), **options.pop("tables", {})}
    return make_study(features, groups, tables=tables, permutations=99, **options)


@pytest.mark.parametrize("shift", [2, 20])
def test_noise_in_one_group_is_a_confound_and_the_tests_stay_as_asked(rng, shift):
    floor = rng.normal(size=(30, 1)) + shift * INSIDE[:, None]
    values = edge_noise(rng, 30, 1) - floor[..., None]
    checked, plain = (
        study_of(values, quality={"noise_floor": floor}, checks=on) for on in (True, False)
    )
    answer = answers(checked)["groups"]
    assert (answer.verdict, answers(plain)["groups"].verdict) == ("confounded", "yes")
    assert "noise floor" in answer.sentence
    assert ("no test can" in answer.sentence) == (shift == 20)
    assert "steps=[bad_channels,ica]" in answer.details[0]
    asked = plain.run.tables["statistics"]
    pd.testing.assert_frame_equal(checked.run.tables["statistics"][list(asked)], asked)
    assert "balance" not in plain.run.tables
    assert "p_adjusted" not in asked


def test_a_real_effect_outlives_an_imbalance_and_a_clean_study_has_no_caveat(rng):
    values = edge_noise(rng, 30, 1) + 2.5 * INSIDE[:, None, None] * PLANTED
    ages = np.tile(rng.normal(30, 5, 15), 2)
    clean = answers(study_of(values, people={"Age (years)": ages}))["groups"]
    older = answers(study_of(values, people={"Age (years)": ages + 6 * INSIDE}))["groups"]
    assert (clean.verdict, older.verdict) == ("yes", "yes")
    assert "” (higher in a; g" in clean.sentence
    assert "allowing" not in " ".join(clean.details)
    assert older.sentence.startswith(f"{clean.sentence}. They also differ in age (years), but the")


def test_the_line_says_so_when_few_findings_are_left(rng):
    age = rng.normal(size=30) + 2 * INSIDE
    values = edge_noise(rng, 30, 1) + age[:, None, None] + 4 * INSIDE[:, None, None] * PLANTED
    answer = answers(study_of(values, people={"age": age}))["groups"]
    assert answer.verdict == "yes"
    assert "of 171 features, but only in 1" in answer.sentence
    assert "statistics.covariates=[age]" in answer.details[0]


def test_sites_coded_as_numbers_are_categories_and_symptoms_are_never_adjusted_for(rng):
    site = np.r_[[2] * 13, 1, 3, [1, 3] * 7, 2]
    values = edge_noise(rng, 30, 1) + 2 * (site == 2)[:, None, None]
    study = study_of(values, people={"site": site, "ados": 9 * INSIDE + rng.normal(size=30)})
    assert answers(study)["groups"].verdict == "confounded"
    assert study.run.tables["balance"].query("unbalanced")["variable"].tolist() == ["site"]
    assert (
        answers(study_of(values, people={"site": np.resize(list("xy"), 30), "ados": site == 2}))[
            "groups"
        ].verdict
        == "yes"
    )


def test_trial_counts_that_are_reversed_between_groups_are_a_confound(rng):
    trials = np.where(INSIDE[:, None] == [1, 0], 40, 10) + rng.integers(0, 4, (30, 2))
    values = edge_noise(rng, 30, 2) + 15 / np.sqrt(trials)[..., None]
    found = answers(study_of(values, quality={"n_trials": trials}))
    assert found["groups"].verdict == found["interaction"].verdict == "confounded"
    assert "equalize_trials" in found["groups"].details[0]


def test_one_trial_more_and_mains_outside_the_band_do_not_matter(rng):
    mains = rng.normal(size=(30, 1)) + 20 * INSIDE[:, None]
    quality = {"mains": mains, "n_trials": 39 + INSIDE}
    study = study_of(edge_noise(rng, 30, 1) + 2 * INSIDE[:, None, None], quality=quality)
    assert answers(study)["groups"].verdict == "yes"
    assert (study.run.tables["balance"]["p"] < 0.001).all()


@pytest.mark.parametrize(("real", "verdict"), [(0, "confounded"), (4, "yes")])
def test_muscle_in_one_condition(rng, real, verdict):
    muscle = rng.normal(size=(30, 2)) + np.array([0, 1.5])
    values = edge_noise(rng, 30, 2) + muscle[..., None]
    values[:, 1] += real * PLANTED
    found = answers(study_of(values, None, {"muscle": muscle}))
    assert list(found) == ["conditions"]
    assert found["conditions"].verdict == verdict
    assert "higher in c1 than in c0" in " ".join(found["conditions"].details)


@pytest.mark.parametrize(("real", "verdict"), [(0, "confounded"), (3, "yes")])
def test_a_score_that_goes_with_the_noise_floor(rng, real, verdict):
    floor, own = rng.normal(size=(2, 30, 1))
    values = edge_noise(rng, 30, 1) + 2 * floor[..., None] + real * own[..., None] * PLANTED
    people = {"anxiety": (floor + 0.7 * own).ravel()}
    study = study_of(values, quality={"noise_floor": floor}, people=people, correlations=True)
    assert answers(study)["scores"].verdict == verdict


def test_a_covariate_reaches_every_test_and_one_that_equals_the_group_is_refused(rng):
    age = rng.normal(size=30) + 2 * INSIDE
    values = edge_noise(rng, 30, 2) + age[:, None, None] * np.array([[1], [4]])
    people = {"age": age, "score": age + 0.3 * rng.normal(size=30), "ward": GROUPS}
    for covariates, verdict in (([], "yes"), (["age"], "no")):
        found = answers(
            study_of(values, people=people, checks=False, correlations=True, covariates=covariates)
        )
        assert {found[key].verdict for key in ("groups", "interaction", "scores")} == {verdict}
    with pytest.raises(SynchrostateError, match="group can be told from ward"):
        answers(study_of(values, people=people, covariates=["ward"]))


def test_a_broad_weak_effect_is_found_as_a_subnetwork():
    # Every planted edge has t = 3.15, which passes the threshold but not the correction.
    noise = np.random.default_rng(0).normal(size=(2, 15, 1, len(ENDS)))
    noise = (noise - noise.mean(1, keepdims=True)) / noise.std(1, ddof=1, keepdims=True)
    noise[0] += 3.15 * np.sqrt(2 / 15) * (ENDS < 5).all(axis=1)
    study = study_of(np.vstack(noise))
    assert (
        answers(study)["groups"].sentence
        == "They differ in a subnetwork of 10 edges (highest in a)"
    )
    row = study.run.tables["subnetworks"].iloc[0]
    assert (row["highest"], row["n_channels"], row["edges"][:12]) == ("a", 5, "edge_Fp1-Fp2")
    assert answers(study_of(np.vstack(noise), edge_threshold=None))["groups"].verdict == "no"


def test_three_groups_in_one_condition_get_follow_ups(rng):
    values = edge_noise(rng, 30, 1)
    values[20:] += 3 * PLANTED
    study = study_of(values, np.repeat(list("abc"), 10))
    assert "highest in c" in " ".join(answers(study)["groups"].details)
    assert set(study.run.tables["follow_ups"].query("p_corrected < 0.01")["b"]) == {"c"}


@pytest.mark.parametrize(("steady", "poor"), [(0, True), (3, False)])
def test_reliability_and_the_baseline_stand_beside_a_finding(rng, steady, poor):
    true = steady * edge_noise(rng, 30, 1) + 9 * INSIDE[:, None, None]
    halves = [true + rng.normal(size=true.shape) for _ in range(2)]
    tables = {
        "feature_halves": pd.concat(
            edge_table(half).reset_index().assign(half=n) for n, half in enumerate(halves)
        ),
        "feature_baseline": edge_table(edge_noise(rng, 30, 1)).iloc[:, :4].reset_index(),
    }
    study = study_of(np.mean(halves, axis=0), tables=tables)
    details = " ".join(answers(study)["groups"].details)
    assert ("which is poor" in details) == poor
    assert "Without states, none of 4 features" in details
    assert (study.run.tables["statistics"]["reliability"].median() < 0.5) == poor


def _scenarios(*words):
    return [
        pytest.param(question, real, simulate, id=name)
        for question, name, real, simulate in designs.SCENARIOS
        if any(word in name for word in words)
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("question", "real", "simulate"),
    _scenarios(
        "10 + 20, twice",
        "is a covariate",
        "through the group",
        "ten scores",
        "no effect",
        "d = 1.2",
    ),
)
def test_quick_error_rates(question, real, simulate):
    found = designs.verdicts(question, simulate, 10 if real else 30).count("yes")
    assert found >= 9 if real else found <= 3


def test_a_covariate_does_not_take_another_caveat_out_of_the_line(rng):
    muscle = rng.normal(size=(30, 1)) + 1.5 * INSIDE[:, None]
    values = edge_noise(rng, 30, 1) + 3 * INSIDE[:, None, None] * PLANTED
    options = {"people": {"age": rng.normal(size=30)}, "covariates": ["age"]}
    answer = answers(study_of(values, quality={"muscle": muscle}, **options))["groups"]
    assert answer.verdict == "yes"
    assert "muscle" in answer.sentence
