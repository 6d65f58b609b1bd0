"""A study's tests, as its settings ask for them: with hypotheses, families and reliability."""

from collections.abc import Callable, Iterator, Sequence
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from core.contract.records.features import Features
from core.errors import SynchrostateError, suggest
from core.inference.confounds import (
    ADJUSTED,
    adjusted,
    compared_groups,
    imbalance_of,
    joined_covariates,
)
from core.inference.study import Study
from core.model.features import FAMILY, by_subject
from core.model.findings import ALPHA, Evidence
from core.stats import anova
from core.stats.correlations import correlate_scores, split_half, strata
from core.stats.covariates import find_column
from core.stats.effects import ConditionEffect, Effect, GroupEffect
from core.stats.samples import describe, make_design
from core.stats.significance import by_families, detectable_t, false_discovery_rate
from core.stats.subnetworks import find_components
from core.wording import folded, listed

SUBNETWORK = ["contrast", "condition", "highest", "size", "n_channels", "p_corrected", "edges"]
SUBNETWORK += ["band", "measure", "pairs"]


def group_tests(
    study: Study, covariates: pd.DataFrame, features: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Test each feature for a difference between the groups.

    Parameters
    ----------
    study : Study
        The study, whose settings choose the test and the correction.
    covariates : DataFrame
        Numbers by subject, such as `study.covariates`.
    features : DataFrame, optional
        Values by subject. By default, `study.table`.

    Returns
    -------
    DataFrame
        As tables/statistics.csv.
    """

    require_groups(study)

    def test(table: pd.DataFrame) -> pd.DataFrame:
        options = {"seed": study.config["seed"], "positive": study.positive}
        return anova.compare_groups(
            table, study.groups, study.statistics, covariates=covariates, **options
        )

    return corrected(study, _in_parts(study, test, study.table if features is None else features))


def condition_tests(study: Study, covariates: pd.DataFrame) -> pd.DataFrame:
    """Test each feature for effects of condition, of group, and of their interaction.

    Parameters
    ----------
    study : Study
        The study.
    covariates : DataFrame
        Numbers by subject, or by subject and recording.

    Returns
    -------
    DataFrame
        As tables/mixed_anova.csv.
    """
    settings, (between, changes) = study.statistics, _split(covariates)
    if covariates is not study.covariates and settings.correction != "max_stat":
        settings = settings.model_copy(update={"permutations": 0})  # a repeat needs only p
    design = strata(study.table.index, compared_groups(study), between)

    def test(table: pd.DataFrame) -> pd.DataFrame:
        blocks = anova.repeated(table, design)
        return anova.anova_table(blocks, design, settings, study.config["seed"], changes)

    return corrected(study, _in_parts(study, test, study.table), by="effect")


def follow_up_tests(study: Study, *, conditions: bool = True) -> pd.DataFrame:
    """Compare every pair of groups, and every pair of conditions, in each feature.

    Parameters
    ----------
    study : Study
        The study.
    conditions : bool
        If false, only groups are compared, in each column of `study.table`.

    Returns
    -------
    DataFrame
        As tables/follow_ups.csv.
    """
    table, variances = study.table, study.statistics.variances
    design = strata(table.index, compared_groups(study), study.covariates)
    if conditions:
        return labelled(study, anova.pairwise(anova.repeated(table, design), design, variances))
    pairs = anova.follow_up(design.values(table)[:, None], design, list(table), [], variances)
    return labelled(study, anova.corrected(list(pairs)))


def score_tests(study: Study) -> pd.DataFrame:
    """Correlate each feature with each score, within groups, and correct over all of them.

    Parameters
    ----------
    study : Study
        The study. Its scores are `statistics.scores`, or else all numbers that are no covariates.

    Returns
    -------
    DataFrame
        As tables/correlations.csv. Each score's adjusted test allows for what goes with that score.
    """
    settings, groups = study.statistics, compared_groups(study)
    allowed = {folded(name) for name in settings.covariates}
    names = [find_column(study.participants, each, "statistics.scores") for each in settings.scores]
    if text := [name for name in names if name not in study.scores]:
        raise SynchrostateError(
            f"statistics.scores names {listed(text)}, which holds text. Correct its cells in the "
            "participants table, or take it out."
        )
    names = [name for name in dict.fromkeys(names or study.scores) if folded(name) not in allowed]
    if not names:
        raise SynchrostateError(
            "The participants table has no numeric column that is not a covariate, so there is no "
            "score to correlate with. Add one, or set statistics.correlations=false."
        )

    def test(covariates: dict[str, pd.DataFrame]) -> pd.DataFrame:
        tables = [
            correlate_scores(study.table, study.scores[[name]], groups=groups, covariates=own)
            for name, own in covariates.items()
        ]
        return corrected(study, pd.concat(tables, ignore_index=True), shuffled=False)

    tests = test(dict.fromkeys(names, study.covariates))
    more = {name: imbalance_of(study, name).values for name in names}
    both = {name: joined_covariates(study, study.covariates, own) for name, own in more.items()}
    return adjusted(study, Evidence("", tests, lambda _: test(both), contrast=tuple(names)))


def reliability_tests(study: Study) -> dict[str, pd.DataFrame]:
    """Correlate each feature between two halves of the recordings, within groups.

    Parameters
    ----------
    study : Study
        A study with `halves`.

    Returns
    -------
    dict of DataFrame
        The table `reliability` and, where features come from states, `reliability_baseline`.
    """
    halves = {"reliability": [half.reindex_like(study.table) for half in study.halves]}
    if (rows := study.run.tables.get("feature_baseline_halves")) is not None:
        halves["reliability_baseline"] = [by_subject(half) for _, half in rows.groupby("half")]
    return {name: split_half(a, b, compared_groups(study)) for name, (a, b) in halves.items()}


def subnetwork_tests(study: Study, contrast: str) -> pd.DataFrame:
    """Find the connected sets of edges that differ, by the network-based statistic.

    Parameters
    ----------
    study : Study
        The study.
    contrast : {"groups", "conditions"}
        What to compare.

    Returns
    -------
    DataFrame
        As tables/subnetworks.csv.
    """
    return checked_subnetworks(study, contrast, partial(_subnetworks, study, contrast))


def checked_subnetworks(
    study: Study, contrast: Any, search: Callable[[pd.DataFrame], pd.DataFrame]
) -> pd.DataFrame:
    """Give each component the least p of those that overlap it, once confounds are allowed for."""
    found = search(study.covariates)

    def repeat(covariates: pd.DataFrame) -> pd.DataFrame:
        again = search(covariates)[["pairs", "p_corrected"]].to_numpy()
        least = [min((p for other, p in again if other & own), default=1) for own in found["pairs"]]
        return pd.DataFrame({"p_corrected": least})

    tests = adjusted(study, Evidence("", found, repeat if len(found) else None, contrast=contrast))
    return tests.reindex(columns=[*SUBNETWORK[:6], ADJUSTED, *SUBNETWORK[6:-1]])


def _subnetworks(study: Study, contrast: str, covariates: pd.DataFrame) -> pd.DataFrame:
    effect: Effect
    between, changes = _split(covariates)
    edges = study.table.loc[:, study.run.describe(study.table)["channel_a"] != ""]
    if contrast == "groups":
        design = make_design(edges.index, study.groups, between)
        design.require_groups()
        names, levels, values = list(edges), design.groups, design.values(edges)
        left = anova.without_covariates(values, design)
        means = np.array([describe(left[member > 0]).mean for member in design.members.T])
        effect = GroupEffect(values, design, study.statistics.variances)
        means -= describe(left).mean
    else:
        design = strata(edges.index, compared_groups(study), between)
        if not (blocks := anova.repeated(edges, design)):
            return pd.DataFrame(columns=SUBNETWORK)
        names, conditions, values = max(blocks, key=lambda block: len(block.features))
        effect = ConditionEffect(values, design, anova.stack_changes(changes, design, conditions))
        levels, means = list(conditions), describe(values - values.mean(1, keepdims=True)).mean
    return subnetworks(study, contrast, effect, pd.DataFrame(means, levels, names))


def subnetworks(study: Study, contrast: str, effect: Any, means: pd.DataFrame) -> pd.DataFrame:
    """Return the components of an effect in edges. `means` are level × edge, about their mean."""
    settings, info = study.statistics, study.run.describe(means)
    ends = pd.factorize(info[["channel_a", "channel_b"]].to_numpy().ravel())[0].reshape(-1, 2)
    network = info.groupby(["recording", *FAMILY], sort=False).ngroup().to_numpy()
    ends += (ends.max() + 1) * network[:, None]
    threshold, count = settings.edge_threshold or np.inf, settings.permutations
    rows: dict[Any, list[Any]] = {}
    for places, p in find_components(effect, ends, threshold, count, study.config["seed"]):
        own, pairs = info.iloc[places], frozenset(map(frozenset, ends[places].tolist()))
        row = [
            contrast,
            own["recording"].iloc[0] or None,
            means.iloc[:, places].sum(axis=1).idxmax(),
        ]
        row += [len(places), len(frozenset().union(*pairs)), p, "; ".join(own["feature"])]
        # Where "A leads B" mirrors "B leads A", every component is found twice.
        rows.setdefault(pairs, [*row, own["band"].iloc[0], own["measure"].iloc[0], pairs])
    return pd.DataFrame(list(rows.values()), columns=SUBNETWORK)


def detectable(study: Study, tests: pd.DataFrame, df: float, columns: int = 1) -> float:
    """Return the true t that a lone feature needs, to survive correction four times in five.

    Parameters
    ----------
    study : Study
        The study.
    tests : DataFrame
        The tests that are corrected together.
    df : float
        Their error's degrees of freedom.
    columns : int
        The effect's degrees of freedom.

    Returns
    -------
    float
        With families, it is that of the largest, so it holds for all.
    """
    tests = deciding(tests).dropna(subset="p")
    count = len(tests)
    if count and study.statistics.correction == "families" and "planned" not in tests:
        sizes = np.bincount(families(study, tests["feature"]))
        count = len(sizes) * sizes.max()
    return detectable_t(df, ALPHA / max(count, 1), columns)


def require_unbiased_features(study: Study) -> None:
    """Refuse features that were made with the help of the groups' labels.

    Parameters
    ----------
    study : Study
        The study that is to be tested.
    """
    finder = study.config["clustering"]
    if finder["name"] == "none" or finder["scope"] != "group" or finder["saved"]:
        return
    families = study.run.registry.all(Features)
    needs = {
        need for name in families.keys() & study.config["features"] for need in families[name].needs
    }
    if needs - {"epochs", "connectivity"}:
        raise SynchrostateError(
            "With clustering.scope=group, each group's subjects share states that were found "
            "with their labels, so any test would find a difference."
        )


def require_groups(study: Study) -> None:
    if study.groups.nunique() < 2:
        raise SynchrostateError(
            "There are fewer than two groups. Name them in a participants table, "
            "or with GROUP in data.pattern."
        )


def deciding(tests: pd.DataFrame) -> pd.DataFrame:
    return tests[tests["planned"].astype(bool)] if "planned" in tests else tests


def families(study: Study, features: Sequence[str]) -> np.ndarray:
    info = study.run.describe(features).loc[features]
    return info.groupby(FAMILY, sort=False).ngroup().to_numpy()


def is_planned(study: Study, features: Sequence[str]) -> np.ndarray:
    """Tell which features `statistics.hypotheses` names."""
    known, named = study.values["feature"].to_numpy().tolist(), set()
    for pattern in study.statistics.hypotheses:
        wild = pattern.casefold().replace("[", "[[]")
        if not (found := {name for name in known if fnmatchcase(name.casefold(), wild)}):
            hint = suggest(pattern, known).partition("Choose from")[0]
            raise SynchrostateError(
                f"statistics.hypotheses names {pattern}, which is no feature of this study. "
                f"{hint}tables/feature_info.csv lists them."
            )
        named |= found
    return study.run.describe(features).loc[features, "feature"].isin(named).to_numpy()


def labelled(study: Study, tests: pd.DataFrame) -> pd.DataFrame:
    """Add each feature's family, band and measure."""
    info = study.run.describe(tests["feature"]).loc[tests["feature"]]
    return tests.assign(**{name: info[name].to_numpy() for name in ("family", "band", "measure")})


def corrected(
    study: Study, tests: pd.DataFrame, by: str = "", shuffled: bool = True
) -> pd.DataFrame:
    """Label the tests, and correct those of each value of `by`. Hypotheses are a set apart."""
    settings, tests = study.statistics, with_reliability(study, labelled(study, tests))
    if settings.hypotheses:
        tests["planned"] = is_planned(study, tests["feature"])
    if shuffled and settings.correction == "max_stat":
        return tests
    for rows in _sets(tests, [by, "planned"]):
        if settings.correction == "families" and not rows.get("planned", pd.Series()).any():
            family = families(study, rows["feature"])
            within = rows["p"].groupby(family).transform(lambda p: false_discovery_rate(p.values))
            tests.loc[rows.index, "p_corrected"] = by_families(within.to_numpy(), family)
        else:
            tests.loc[rows.index, "p_corrected"] = false_discovery_rate(rows["p"].to_numpy())
    return tests


def with_reliability(study: Study, tests: pd.DataFrame) -> pd.DataFrame:
    """Add each feature's reliability. One without a condition gets the mean over its conditions."""
    if "reliability" not in study.run.tables:
        return tests
    own = study.run.tables["reliability"].set_index("feature")["reliability"]
    overall = own.groupby(study.run.describe(own.index)["feature"]).mean()
    return tests.assign(reliability=tests["feature"].map(pd.concat([own, overall])))


def _sets(tests: pd.DataFrame, columns: list[str]) -> Iterator[pd.DataFrame]:
    keys = [name for name in columns if name in tests]
    return (rows for _, rows in tests.groupby(keys or np.zeros(len(tests))))


def _in_parts(
    study: Study, test: Callable[[pd.DataFrame], pd.DataFrame], table: pd.DataFrame
) -> pd.DataFrame:
    """Test the hypotheses apart from the rest, where the test does its own correction."""
    if study.statistics.correction != "max_stat":
        return test(table)
    planned = is_planned(study, list(table))
    parts = [table.loc[:, part] for part in (planned, ~planned) if part.any()]
    return pd.concat(map(test, parts), ignore_index=True)


def _split(covariates: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Return the covariates of subjects, and each of the others as subject × recording."""
    if covariates.index.nlevels == 1:
        return covariates, {}
    subjects = covariates.groupby("subject")
    varies = subjects.nunique().max() > 1
    changes = {name: column.unstack() for name, column in covariates.loc[:, varies].items()}
    return subjects.first().loc[:, ~varies], changes
