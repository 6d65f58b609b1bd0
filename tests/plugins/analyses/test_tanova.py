from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import core
from synchrostate_plugins.analyses._tanova import compare_maps, permutation_test

SUBJECTS = 16
DESIGN = pd.DataFrame(
    {"subject": f"s{n:02}", "group": "ab"[n % 2], "condition": name, "recording": name}
    for n in range(SUBJECTS)
    for name in ("rest", "task")
)


def maps_with(shift, seed=0):
    """Return two states' maps, in which subjects differ. The second's front rises by `shift`."""
    rng = np.random.default_rng(seed)
    maps = np.linspace(-1, 1, 12) + rng.normal(0, 0.2, (SUBJECTS, 2, 12)).repeat(2, axis=0)
    maps += rng.normal(0, 0.05, maps.shape)
    maps[:, 1, :4] += np.asarray(shift, float).reshape(-1, 1)
    return maps


def p_of(maps, column, covariates=None):
    covariates = pd.DataFrame() if covariates is None else covariates
    return compare_maps(maps, DESIGN, column, ["A", "B"], 199, 0, covariates)["p_corrected"]


def test_p_is_that_of_every_regrouping_by_welchs_distance_between_mean_maps():
    maps = np.random.default_rng(3).normal(size=(10, 6)) + 0.7 * (np.arange(10) < 4)[:, None]

    def apart(*groups):
        error = sum(each.var(axis=0, ddof=1).sum() / len(each) for each in groups)
        return np.square(groups[0].mean(axis=0) - groups[1].mean(axis=0)).sum() / error

    members = [np.isin(np.arange(10), each) for each in combinations(range(10), 4)]
    every = np.array([apart(maps[each], maps[~each]) for each in members])
    given = members[0][:, None] * 1.0, np.empty((10, 0)), np.zeros(10, int)
    p, _ = permutation_test(maps, *given, 20_000, np.random.default_rng(0))
    assert p == pytest.approx(np.mean(every >= every[0]), abs=0.01)


def test_a_small_group_whose_maps_merely_vary_more_is_no_finding():
    rng, small = np.random.default_rng(0), (np.arange(32) < 8)[:, None] * 1.0
    given = small, np.empty((32, 0)), np.zeros(32, int), 99, rng
    cohorts = rng.normal(size=(200, 32, 6)) * (1 + small)
    assert np.mean([permutation_test(maps, *given)[0] <= 0.05 for maps in cohorts]) < 0.1


def test_one_channel_within_subjects_is_a_paired_test():
    values = np.random.default_rng(0).normal(size=(30, 2)) + np.arange(30)[:, None] + [0, 0.6]
    given = np.tile([[0.0], [1]], (30, 1)), np.empty((60, 0)), np.arange(30).repeat(2)
    p, _ = permutation_test(values.reshape(-1, 1), *given, 9999, np.random.default_rng(0))
    assert p == pytest.approx(stats.ttest_rel(*values.T).pvalue, abs=0.01)


def test_the_detectable_shift_is_found_about_four_times_in_five():
    rng, first = np.random.default_rng(0), np.arange(30)[:, None] % 2 * 1.0
    given = first, np.empty((30, 0)), np.zeros(30, int), 199, rng
    cohorts = rng.normal(size=(100, 30, 4)) * [1.5, 1, 1, 0.5]
    shift = np.mean([permutation_test(maps, *given)[1] for maps in cohorts[:20]]) * np.eye(4)[0]
    found = [permutation_test(maps + first * shift, *given)[0] <= 0.05 for maps in cohorts]
    assert 0.68 <= np.mean(found) <= 0.92


def test_a_difference_is_found_in_its_own_state_and_contrast():
    by_group = maps_with(0.4 * (DESIGN["group"] == "a"))
    by_condition = maps_with(0.1 * (DESIGN["condition"] == "task"))
    by_group[:3, 1] = by_condition[:3, 1] = np.nan  # never visited
    assert (p_of(by_group, "group") <= 0.05).tolist() == [False, True]
    assert (p_of(by_condition, "condition") <= 0.05).tolist() == [False, True]
    assert p_of(by_group, "condition").min() > 0.05 < p_of(by_condition, "group").min()


def test_a_map_that_changes_only_with_the_length_of_its_visits_is_explained_by_that():
    borders = np.random.default_rng(1).normal(0, 0.3, (len(DESIGN), 2))
    borders[:, 1] += DESIGN["condition"] == "task"
    given = maps_with(0.2 * borders[:, 1]), DESIGN, "condition", ["A", "B"], 199, 0, pd.DataFrame()
    assert compare_maps(*given)["p"][1] <= 0.05 < compare_maps(*given, borders)["p"][1]


def test_a_covariate_takes_away_what_it_explains_and_no_more():
    first = (DESIGN["group"] == "a").to_numpy()
    age = pd.Series(np.random.default_rng(1).normal(0, 0.3, SUBJECTS).repeat(2) + first)
    ages = age.groupby(DESIGN["subject"]).first().to_frame("age")
    assert p_of(maps_with(age), "group")[1] <= 0.05 < p_of(maps_with(age), "group", ages)[1]
    assert p_of(maps_with(age + 1.5 * first), "group", ages)[1] <= 0.05


@pytest.mark.slow
def test_a_study_of_microstates_has_all_that_its_paper_needs(small_run, tmp_path):
    study = "microstates", "simulation.seconds=20", "simulation.channels=19", "network=none"
    run = small_run(*study, "features.dynamics.fit=true")
    verdicts = run.summary["verdicts"]  # only the timing differs
    assert verdicts["tanova_groups"] == "no"
    assert verdicts["tanova_conditions"] != "yes"
    details, fit = run.tables["state_details"], run.tables["states"]["explained_variance"]
    assert details["name"].tolist()[:4] == ["A", "B", "C", "D"]
    np.testing.assert_allclose(details["explained_variance"].values.reshape(-1, 4).sum(axis=1), fit)
    power = run.features.sel(feature="field_power_1")
    np.testing.assert_allclose(power, details.query("state == 1")["field_power"])
    assert run.describe(["transition_3-0"])["label"].item() == "transition from state D to A"
    dots = core.plot(run, "state_timing").axes[0].collections[-1].get_offsets()[:, 1]
    np.testing.assert_allclose(sorted(dots), sorted(details.query("condition == 'rest'")["dwell"]))

    maps = run.states(*run.recordings[0])["map"].to_pandas().T.set_axis([*"wxyz"], axis=1)
    quick = *study, "checks.enabled=false", "simulation.subjects=2"
    for table in (maps, maps.iloc[:, ::-1]):  # the cache must notice that the file changed
        table.to_csv(path := tmp_path / "maps.csv")
        again = small_run.__wrapped__(*quick, f"clustering.template={path}").tables["state_details"]
        assert again["name"].tolist()[:4] == list(table)
        assert again["template_correlation"].min() > 0.9
