from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from core import Analysis, Study
from core.contract.binding import bind
from core.contract.registry import load_registry
from core.sweeps import effects
from core.sweeps.conclusions import agreement, compare_states, conclude, find_findings
from core.sweeps.page import specification_curve

JOBS = {
    0: {"reference": "average", "measure": "msc"},
    1: {"reference": "rest", "measure": "msc"},
    2: {"reference": "average", "measure": "wpli"},
}


def cohort(rng, shifts=(0, 0, 0), subjects=20, features=12, conditions=("rest",)):
    """Three jobs that agree in part. `shifts` are each one's difference in the first feature."""
    groups = pd.Series(np.resize(["a", "b"], subjects), [f"s{n:02}" for n in range(subjects)])
    columns = [f"f{n}__{condition}" for condition in conditions for n in range(features)]
    shared, jobs = rng.normal(size=(subjects, len(columns))), {}
    for job, shift in enumerate(shifts):
        table = pd.DataFrame(shared + rng.normal(0, 0.7, shared.shape), groups.index, columns)
        if any(shifts):  # so that a job without a shift has none by chance either
            table.iloc[:, 0] -= table.iloc[:, 0].groupby(groups).transform("mean")
        table.iloc[:, 0] += shift * ((groups == "a") | (len(conditions) > 1))
        jobs[job] = SimpleNamespace(table=table, groups=groups)
    return jobs


def study_of(job):
    values = job.table.set_axis(job.table.columns.str.split("__", expand=True), axis=1).stack()
    design = values.index.to_frame(False, ["subject", "condition"])
    return Study.from_tables(values, design.assign(group=design["subject"].map(job.groups)))


def sweep_effects(jobs, contrast):
    name = {"groups": "statistics", "conditions": "mixed_anova"}[contrast]
    analysis = bind(load_registry().get(Analysis, name))
    tested = {number: (study_of(job), analysis) for number, job in jobs.items()}
    return effects.sweep_effects(tested, [contrast])[contrast]


def answer(jobs, contrast="groups"):
    rows = sweep_effects(jobs, contrast)
    findings = find_findings(rows, JOBS)
    return conclude(rows, findings, JOBS), findings, rows


def test_the_corrected_p_is_that_of_the_best_test_in_every_split():
    jobs = cohort(np.random.default_rng(0), (2, 2, 0), subjects=10, features=3)
    values = np.hstack([each.table for each in jobs.values()])

    def tests(inside):
        inside = np.isin(np.arange(10), inside)
        return stats.ttest_ind(values[inside], values[~inside], equal_var=False).pvalue

    p, best = tests(range(0, 10, 2)), [tests(each).min() for each in combinations(range(10), 5)]
    rows = sweep_effects(jobs, "groups")
    np.testing.assert_allclose(rows["p"], p)
    expected = np.mean(np.array(best)[:, None] <= p * (1 + 1e-9), axis=0)
    np.testing.assert_allclose(rows["p_sweep"], np.maximum(expected, p))


def test_a_change_between_conditions_is_sized_by_the_pair_that_differs_most_in_the_first_job():
    jobs = cohort(np.random.default_rng(0), (3, 0), conditions=("rest", "task", "more"))
    jobs[0].table["f0__task"] -= 3
    rows = sweep_effects(jobs, "conditions").query("feature == 'f0'")
    assert set(rows["compared"]) == {"rest − task"}
    for job, row in zip(jobs.values(), rows.itertuples(), strict=True):
        t = stats.ttest_rel(job.table["f0__rest"], job.table["f0__task"]).statistic
        assert row.hedges_g == pytest.approx(t / 20**0.5 * (1 - 3 / 75))


def test_jobs_with_other_groups_pay_bonferronis_price():
    jobs = cohort(np.random.default_rng(0), (3, 3))
    alone = sweep_effects({0: jobs[0]}, "groups")["p_sweep"]
    other = jobs[1].groups.sample(frac=1, random_state=0).set_axis(jobs[1].groups.index)
    jobs[1].groups = other
    both = sweep_effects(jobs, "groups").query("job == 0")["p_sweep"]
    np.testing.assert_allclose(both, np.minimum(2 * alone, 1))


@pytest.mark.slow
def test_without_an_effect_the_sweep_keeps_its_error_rate():
    rng, found, by_job = np.random.default_rng(1), [], []
    for _ in range(200):
        jobs = cohort(rng)
        jobs[2].table.iloc[3] = np.nan  # one job has lost a subject
        rows = sweep_effects(jobs, "groups")
        found.append(rows["p_sweep"].min() <= 0.05)
        by_job.append(rows["p"].min() * 12 <= 0.05)
    assert 0.015 <= np.mean(found) <= 0.085 < np.mean(by_job)


@pytest.mark.parametrize(
    ("shifts", "verdict", "depends_on"),
    [
        ((3, 3, 3), "holds", []),
        ((3, 3, 0), "depends", ["measure"]),
        ((3, 0, 0), "depends", ["reference", "measure"]),
        ((0, 3, 0), "depends", ["reference"]),
        ((0, 0, 0), "no", []),
    ],
)
@pytest.mark.parametrize("conditions", [("rest",), ("rest", "task", "more")])
def test_the_answer_names_the_choice_that_loses_a_finding(shifts, verdict, depends_on, conditions):
    jobs = cohort(np.random.default_rng(3), shifts, conditions=conditions)
    conclusion, findings, _ = answer(jobs, "groups" if len(conditions) == 1 else "conditions")
    assert (conclusion.verdict, conclusion.depends_on) == (verdict, depends_on)
    assert findings["depends_on"].tolist() == [", ".join(depends_on)] * (verdict != "no")


def test_jobs_that_tested_the_same_numbers_count_once():
    jobs = cohort(np.random.default_rng(3), (3, 3, 0))
    jobs[1] = jobs[0]
    conclusion, findings, rows = answer(jobs)
    assert "found in 1 of 2 distinct results, and not with measure=wpli" in conclusion.sentence
    assert (conclusion.found_in, set(rows["job"])) == ([0, 1], {0, 1, 2})
    assert findings[["n_supporting", "n_jobs"]].to_numpy().tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("verdicts", "verdict", "depends_on"),
    [
        ("no no no", "no", []),
        ("no yes yes", "depends", ["reference", "measure"]),
        ("yes " * 3, "holds", []),
    ],
)
def test_states_hold_only_where_the_jobs_find_them_real(verdicts, verdict, depends_on):
    def run_with(own, k):
        label = xr.DataArray(np.arange(60) // 10 % k, {"time": np.arange(60.0)})
        summary = {"states": {"k": {"median": k}}, "verdicts": {"states": own}}
        return SimpleNamespace(
            summary=summary, recordings=[("s0", "rest")], states=lambda *_: {"label": label}
        )

    # Noise is labelled differently in each job.
    runs = {
        job: run_with(own, 2 if own == "yes" else 3 + job)
        for job, own in enumerate(verdicts.split())
    }
    conclusion = compare_states(runs, JOBS)[1]
    assert (conclusion.verdict, conclusion.depends_on) == (verdict, depends_on)


def test_a_feature_that_changes_direction_does_not_hold():
    findings = answer(cohort(np.random.default_rng(3), (3, -3, 3)))[1]
    assert findings[["holds", "depends_on"]].to_numpy().tolist() == [[False, "reference"]]


def test_power_that_the_measure_cannot_change_does_not_speak_for_it():
    jobs = cohort(np.random.default_rng(3), (3, 3, 0))
    for job, each in jobs.items():
        noise = np.random.default_rng(job == 1).normal(size=20)
        each.table["power__rest"] = 4 * (each.groups == "a") + noise
    conclusion, findings, _ = answer(jobs)
    assert conclusion.depends_on == ["measure"]
    assert findings.set_index("feature")["holds"].to_dict() == {
        "power__rest": True,
        "f0__rest": False,
    }


def test_the_curve_puts_each_effect_above_its_choices():
    conclusion, _, rows = answer(cohort(np.random.default_rng(3), (3, 5, 0)))
    top, bottom = specification_curve(rows, "f0__rest", JOBS, conclusion.found_in).axes
    is_hollow = (top.collections[-1].get_facecolors() == 1).all(axis=1)
    assert (conclusion.found_in, is_hollow.tolist()) == ([0, 1], [True, False, False])
    sizes = rows.query("feature == 'f0__rest'").set_index("job")["hedges_g"]
    np.testing.assert_allclose(top.collections[-1].get_offsets()[:, 1], sizes[[2, 0, 1]])
    labels = [label.get_text() for label in bottom.get_yticklabels()]
    places = {
        label: list(line.get_xdata()) for label, line in zip(labels, bottom.lines, strict=True)
    }
    assert (places["measure = wpli"], places["reference = rest"]) == ([0], [2])


def test_states_agree_whatever_their_numbers_and_their_frame_rate():
    times, labels = np.arange(300) / 100, np.repeat([0, 1, 2, 0, 2, -1], 50)[None]
    renamed = (times[10::2], np.array([2, 0, 1, -1])[labels[:, 10::2]])
    assert agreement(renamed, (times, labels)) == 1
    shuffled = np.random.default_rng(0).permuted(labels, axis=1)
    assert abs(agreement((times, labels), (times, shuffled))) < 0.05
    assert np.isnan(agreement((times, labels), (times, np.vstack([labels, labels]))))
