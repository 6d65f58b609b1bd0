"""A model's terms, hypotheses and families as questions, and a plugin's own evidence."""

from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

import core
from benchmarks.cohorts import EDGES, answers, edge_noise
from benchmarks.designs import PLANTED
from core import Analysis, Answer, Evidence, Feature, Findings, Study, SynchrostateError
from core.model.findings import verdicts_of

pytestmark = pytest.mark.filterwarnings("error")

PEOPLE = pd.DataFrame({"subject": range(30), "group": ["treated"] * 15 + ["control"] * 15})
VISITS = PEOPLE.merge(pd.DataFrame({"session": ["pre", "post"]}), how="cross")
TREATED, AFTER = VISITS["group"].eq("treated").to_numpy(), VISITS["session"].eq("post").to_numpy()
INSIDE = TREATED[::2]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def trial(rng, change, design=VISITS, **statistics):
    values = edge_noise(rng, 30)[VISITS["subject"]] + edge_noise(rng, 60) / 2 + change
    features = dict(zip(EDGES, values[3:].T, strict=True))
    options = {"formula": "group * session", "permutations": 199} | statistics
    return Study.from_tables(features, design[3:], **options)


def verdicts(study):
    return verdicts_of([asdict(each) for each in answers(study, ("model",)).values()])


def test_a_change_in_one_group_is_an_interaction_and_a_change_in_both_is_not(rng):
    one = trial(rng, 2 * np.outer(TREATED & AFTER, PLANTED))
    assert verdicts(one)["group:session"] == "yes"
    found = one.run.tables["subnetworks"].query("contrast == 'group:session'").iloc[0]
    assert found["highest"] == "treated (post − pre)"
    both = answers(trial(rng, 2 * np.outer(AFTER, PLANTED)), ("model",))
    assert [each.verdict for each in both.values()] == ["no", "yes", "no"]
    assert "higher in post than in pre; post − pre = " in both["session"].sentence
    assert "SDs in any one would have been found" in both["group:session"].sentence


@pytest.mark.parametrize(("real", "verdict"), [(0, "confounded"), (4, "yes")])
def test_noise_after_treatment_in_one_group_confounds_the_interaction(rng, real, verdict):
    floor = rng.normal(size=60) + 2.5 * (TREATED & AFTER)
    change = floor[:, None] + real * np.outer(TREATED & AFTER, PLANTED)
    assert (
        verdicts(trial(rng, change, VISITS.assign(noise_floor=floor)))["group:session"] == verdict
    )


def test_groups_follow_their_term_and_several_levels_get_pairs(rng):
    design = VISITS.assign(group=np.repeat(list("abc"), 20))
    study = trial(rng, 3 * np.outer(design["group"] == "c", PLANTED), design, terms="group")
    assert verdicts(study)["groups"] == "yes"
    assert study.run.tables["terms"]["estimate"].isna().all()
    pairs = study.run.tables["follow_ups"].query("p_corrected <= 0.05")
    assert set(pairs["b"]) == {"c"}
    assert pairs["difference"].mean() == pytest.approx(-3, abs=0.5)


def test_a_term_with_too_few_subjects_on_a_side_is_untested(rng):
    design = VISITS.assign(group=np.where(VISITS["subject"] > 25, "few", "many"))
    found = verdicts(trial(rng, 3 * AFTER[:, None], design))
    assert [found[key] for key in ("groups", "session")] == ["untested", "yes"]


def banded(rng, d, **statistics):
    """One feature of power has exactly the effect d, beside 2,000 edges of noise."""
    power = rng.normal(size=(2, 15))
    power = ((power.T - power.mean(1)) / power.std(1, ddof=1)).T.ravel() + d * INSIDE
    features = {Feature(f"edge{n}", family="edges"): rng.normal(size=30) for n in range(2000)}
    features[Feature("theta_power", family="rhythms", label="theta power")] = power
    return Study.from_tables(features, PEOPLE, permutations=999, **statistics)


@pytest.mark.parametrize(
    ("statistics", "verdict"),
    [
        ({}, "no"),
        ({"correction": "families"}, "yes"),
        ({"hypotheses": ["Theta_*"]}, "yes"),
        ({"hypotheses": ["theta_power"], "correction": "max_stat"}, "yes"),
        ({"formula": "group"}, "no"),
        ({"formula": "group", "correction": "families"}, "yes"),
        ({"formula": "group", "hypotheses": ["theta_power"]}, "yes"),
    ],
)
def test_an_effect_that_many_edges_drown_is_found_by_families_or_by_name(rng, statistics, verdict):
    (answer,) = answers(banded(rng, 1.2, **statistics), ("statistics", "model")).values()
    assert answer.verdict == verdict
    assert ("“theta power” (higher in treated" in answer.sentence) == (verdict == "yes")


def test_an_exploratory_finding_does_not_decide_and_a_misspelt_hypothesis_is_refused(rng):
    answer = answers(banded(rng, 4, hypotheses=["edge1"]), ("statistics",))["groups"]
    assert answer.sentence.startswith("None of 1 feature named in advance")
    assert "other 2,000 features, 1 survived" in " ".join(answer.details)
    with pytest.raises(SynchrostateError, match="Did you mean theta_power"):
        answers(banded(rng, 4, hypotheses=["theta_powr"]), ("statistics",))


def test_the_effect_that_a_no_rules_out_is_found_four_times_in_five(rng):
    sentence = answers(banded(rng, 0), ("statistics",))["groups"].sentence
    g = float(sentence.split("\u00a0")[-1].split()[0])
    X = pd.DataFrame(rng.normal(size=(30, 2000)) + g * INSIDE[:, None])
    assert (core.compare_groups(X, PEOPLE["group"])["p"] <= 0.05 / 2001).mean() == pytest.approx(
        0.8, abs=0.06
    )


def own_test(study, *, repeats=True):
    def test(covariates):
        return core.compare_groups(study.table, study.groups, covariates)

    tests = test(study.covariates)
    evidence = Evidence("mine", tests, test if repeats else None, question="Do they differ?")
    return Findings(tables={"mine": tests}, evidence=[evidence])


@pytest.mark.parametrize(
    ("shift", "real", "repeats", "verdict"),
    [
        (0, 0, True, "no"),
        (0, 5, False, "yes"),
        (2, 0, True, "confounded"),
        (2, 5, True, "yes"),
        (2, 5, False, "confounded"),
    ],
)
def test_a_plugins_evidence_is_checked_without_asking(rng, shift, real, repeats, verdict):
    floor = np.tile(rng.normal(size=15), 2) + shift * INSIDE
    alpha = rng.normal(size=30) / 2 - floor - real * INSIDE
    study = Study.from_tables({"alpha": alpha}, PEOPLE.assign(noise_floor=floor))
    findings = core.run_analysis(Analysis("mine", own_test), study, repeats=repeats)
    assert findings.answers[0].verdict == verdict
    assert findings.tables["mine"]["p_adjusted"].notna().all() == bool(shift and repeats)


def test_no_answer_lifts_a_confounded():
    said = [asdict(Answer("groups", each, "So")) for each in ("confounded", "yes")]
    assert verdicts_of(said)["groups"] == verdicts_of(said[::-1])["groups"] == "confounded"


@pytest.mark.parametrize(("matters", "verdict"), [(True, "confounded"), (False, "yes")])
@pytest.mark.parametrize("key", ["groups", "conditions"])
def test_a_fact_that_goes_with_what_is_compared_confounds_it_if_it_matters(
    rng, key, matters, verdict
):
    differs = TREATED if key == "groups" else AFTER
    design = VISITS.assign(recorded_lowpass=np.where(differs, 30, 70))
    study = Study.from_tables({"gamma": rng.normal(size=60) + 3 * differs}, design)
    fact = {"label": "the low-pass", "matters": matters, "remedy": "narrow the band"}
    study.run.summary["facts"] = {"recorded_lowpass": fact}
    answer = answers(study)[key]
    assert answer.verdict == verdict
    assert answer.sentence.endswith("For the low-pass, narrow the band.") == matters


def test_a_subject_without_a_group_is_in_the_tests_of_conditions_and_their_balance(rng):
    design = VISITS.assign(
        group=VISITS["group"].where(VISITS["subject"] > 1), muscle=rng.normal(size=60)
    )
    answers(study := Study.from_tables({"alpha": rng.normal(size=60)}, design))
    assert study.run.tables["mixed_anova"]["n"].tolist() == [28, 30, 28]
    assert study.run.tables["balance"]["n"].tolist() == [28, 30]


def test_only_the_scores_that_are_named_are_correlated(rng):
    design = PEOPLE.assign(ADOS=rng.normal(size=30), height=rng.normal(size=30))
    answers(study := Study.from_tables({"alpha": rng.normal(size=30)}, design, scores="ados"))
    assert study.run.tables["correlations"]["score"].tolist() == ["ADOS"]


@pytest.mark.parametrize("main", [0, 4])
def test_what_a_terms_no_rules_out_is_found_and_half_of_it_is_not(rng, main):
    """Ranks hide much of an interaction between large main effects."""
    study = trial(rng, main * (1.0 * TREATED + AFTER)[:, None], terms="group:session")
    sentence = answers(study, ("model",))["group:session"].sentence
    size, X = float(sentence.partition("an effect of ")[2].split()[0]), study.values.to_pandas()
    effect = size * np.outer((TREATED - 0.5)[3:] * (AFTER - 0.5)[3:], X.std())
    whole, half = (
        core.fit_model(X + share * effect, study.design, "group * session", terms="group:session")
        for share in (1, 0.5)
    )
    assert (half["p_corrected"] <= 0.05).mean() < 0.4 < 0.75 < (whole["p_corrected"] <= 0.05).mean()


@pytest.mark.parametrize(("exceptions", "verdict"), [(1, "confounded"), (6, "yes")])
def test_one_subject_who_was_recorded_like_the_other_group_cannot_carry_a_finding(
    rng, exceptions, verdict
):
    design = PEOPLE.assign(
        recorded_device=np.where(INSIDE & (PEOPLE["subject"] >= exceptions), "new", "old")
    )
    study = Study.from_tables({"alpha": rng.normal(size=30) + 6 * INSIDE}, design)
    assert answers(study, ("statistics",))["groups"].verdict == verdict
