"""Each feature's effect in each job, with a p-value that allows for all jobs and features."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np
import pandas as pd

from core.errors import collecting
from core.inference.study import Study
from core.io.run.folder import Run
from core.model.features import column_name, split_columns
from core.stats.anova import compare_groups, mixed_anova
from core.stats.covariates import covariate_matrix
from core.stats.settings import StatisticsSettings
from core.wording import called

Contrast = Literal["groups", "conditions"]

COLUMNS = ["job", "feature", "hedges_g", "p", "p_sweep", "standard_error", "contrast", "compared"]
FEWEST_PERMUTATIONS = 999


@dataclass(frozen=True)
class Tested:
    """What one job tested: its features as subject × `<feature>__<condition>`, and its design."""

    table: pd.DataFrame
    groups: pd.Series
    covariates: pd.DataFrame
    positive: str | None = None
    settings: StatisticsSettings = StatisticsSettings()  # noqa: RUF009

    @classmethod
    def of(cls, run: Run) -> "Tested":
        study, settings = Study(run), StatisticsSettings(**run.config["statistics"])
        people = study.participants.reindex(study.table.index)
        with collecting():  # the job has said it already
            covariates = covariate_matrix(people, settings.covariates)
        return cls(study.table, study.groups, covariates, study.positive, settings)

    def fits(self, other: "Tested") -> bool:
        """Say whether one shuffle of the subjects can serve both."""
        groups = self.groups.align(other.groups, join="inner")
        numbers = self.covariates.align(other.covariates, join="inner", axis=0)
        return (
            (self.positive, self.settings.variances) == (other.positive, other.settings.variances)
            and set(self.groups) == set(other.groups)
            and groups[0].equals(groups[1])
            and numbers[0].equals(numbers[1])
        )


def tested_contrasts(runs: Mapping[int, Run]) -> dict[Contrast, dict[int, Tested]]:
    """Return the jobs that compared groups, and those that compared conditions."""
    found: dict[Contrast, dict[int, Tested]] = {"groups": {}, "conditions": {}}
    for job, run in runs.items():
        for contrast, jobs in found.items():
            if run.summary["n_features"] and run.summary["verdicts"][contrast] != "untested":
                jobs[job] = Tested.of(run)
    return {contrast: jobs for contrast, jobs in found.items() if jobs}


def sweep_effects(jobs: Mapping[int, Tested], contrast: Contrast, seed: int = 0) -> pd.DataFrame:
    """Return a row for each job and feature.

    `p_sweep` is the share of shuffles in which any feature of any job does as well. Jobs whose
    designs differ cannot share shuffles, so Bonferroni's bound is taken over the designs.
    """
    families: list[dict[int, Tested]] = []
    for job, tested in jobs.items():
        family = next((f for f in families if all(map(tested.fits, f.values()))), None)
        if family is None:
            families.append(family := {})
        family[job] = tested
    with collecting():
        effects = pd.concat([_family_effects(each, contrast, seed) for each in families])
    effects["p_sweep"] = np.minimum(effects["p_sweep"] * len(families), 1)
    effects = effects.assign(contrast=contrast).sort_values("job", kind="stable")
    return effects[COLUMNS].reset_index(drop=True)


def _family_effects(jobs: Mapping[int, Tested], contrast: Contrast, seed: int) -> pd.DataFrame:
    first = next(iter(jobs.values()))
    wide = pd.concat([each.table.add_prefix(f"{job}:") for job, each in jobs.items()], axis=1)
    groups = pd.concat([each.groups for each in jobs.values()]).groupby(level=0).first()
    covariates = pd.concat([each.covariates for each in jobs.values()])
    covariates = covariates[~covariates.index.duplicated()]
    permutations = max(FEWEST_PERMUTATIONS, *(each.settings.permutations for each in jobs.values()))
    changes = {"correction": "max_stat", "permutations": permutations}
    settings = first.settings.model_copy(update=changes)
    if contrast == "groups":
        positive = first.positive or min(groups)
        rows = compare_groups(
            wide, groups, settings, seed=seed, positive=positive, covariates=covariates
        )
        inside, others = rows[f"n_{positive}"], sorted(set(groups) - {positive})
        variance = 1 / inside + 1 / (rows["n"] - inside) + rows["hedges_g"] ** 2 / (2 * rows["n"])
        rows["standard_error"] = np.sqrt(variance)
        rest = called("group", others[0]) if len(others) == 1 else "the others"
        rows["compared"] = f"{called('group', positive)} − {rest}"
    else:
        several = groups if groups.nunique() > 1 else None
        rows = mixed_anova(wide, several, settings, seed=seed, covariates=covariates)[0]
        rows = rows.query("effect == 'condition'").merge(_paired_sizes(wide), on="feature")
    numbered = rows["feature"].str.partition(":")
    return rows.assign(
        job=numbered[0].astype(int), feature=numbered[2], p_sweep=rows["p_corrected"]
    )


def _paired_sizes(wide: pd.DataFrame) -> pd.DataFrame:
    """Return paired g for the two conditions that differ most in a feature's first job."""
    conditions: dict[str, list[str]] = {}
    for name, condition in split_columns(wide).to_numpy():
        conditions.setdefault(name, []).append(condition)
    chosen: dict[str, tuple[str, str]] = {}
    rows, values = [], dict(zip(wide, wide.to_numpy(float).T, strict=True))
    for name, own in conditions.items():
        sizes = {
            (a, b): _paired_g(values[column_name(name, a)] - values[column_name(name, b)])
            for a, b in combinations(sorted(own), 2)
        }
        if sizes:
            largest = max(sizes, key=lambda pair: np.nan_to_num(abs(sizes[pair][0])))
            pair = chosen.setdefault(name.partition(":")[2], largest)
            pair = pair if pair in sizes else largest
            rows.append((name, *sizes[pair], " − ".join(called("condition", c) for c in pair)))
    return pd.DataFrame(rows, columns=["feature", "hedges_g", "standard_error", "compared"])


def _paired_g(differences: np.ndarray) -> tuple[float, float]:
    """Return the mean difference in its own standard deviations, and its standard error."""
    known = differences[np.isfinite(differences)]
    if (n := len(known)) < 3 or not np.ptp(known):
        return np.nan, np.nan
    g = known.mean() / known.std(ddof=1) * (1 - 3 / (4 * n - 5))
    return g, np.sqrt(1 / n + g**2 / (2 * n))
