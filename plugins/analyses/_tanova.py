"""A permutation test of whether sets of maps differ in shape, which can allow for covariates."""

from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg

from core import Evidence, Findings, Study, SynchrostateError
from core.toolkits.states import dynamics_of, state_names
from core.toolkits.statistics import ALPHA

Values = NDArray[np.floating]

COLUMNS = ["state", "name", "n", "correlation", "dissimilarity", "detectable", "p"]
BATCH, POWER = 200, 0.8
# A permutation that gives the observed statistic again must count, whatever the rounding.
SLACK = 1e-9


def analyse(study: Study, seed: int) -> Findings:
    design = study.design
    states = [study.run.states(*row) for row in design[["subject", "recording"]].to_numpy()]
    if "own_map" not in states[0] or states[0].attrs["scope"] != "cohort":
        raise SynchrostateError("It needs clustering=microstates and clustering.scope=cohort.")
    maps = np.array([each["own_map"].values for each in states])
    names = state_names(states[0].attrs, maps.shape[1])
    # Brief visits have more samples at their borders, where the neighbours' maps are mixed in.
    borders = np.array([1 / dynamics_of(each).dwell for each in states])
    evidence = []
    for column in ("group", "condition"):
        if design[column].nunique() < 2:
            continue
        test = partial(
            compare_maps, maps, design, column, names, study.statistics.permutations, seed
        )
        # A subject's own covariates are the same in each of their conditions.
        tests = test(study.covariates if column == "group" else pd.DataFrame())
        limit = tests["detectable"].max()
        clearest = tests.loc[tests["p"].fillna(1).idxmin()]
        evidence.append(
            Evidence(
                f"tanova_{column}s",
                tests,
                partial(test, borders=borders),
                contrast=f"{column}s",
                question=f"Do the maps differ between {column}s?",
                noun="map",
                rivals={
                    "the states' durations": "note that brief visits blur a map with its neighbours"
                },
                rules_out=f"a dissimilarity of {limit:.2g}" if np.isfinite(limit) else "",
                details=[
                    f"For state {clearest['name']}, whose p is the least, the {column}s' mean maps "
                    f"correlate at r = {clearest['correlation']:.4f}. Where maps differ much, a "
                    f"state is not the same thing in each {column}."
                ],
                section="states",
                figure="mean_maps",
            )
        )
    return Findings(tables={each.key: each.tests for each in evidence}, evidence=evidence)


def compare_maps(
    maps: Values,
    design: pd.DataFrame,
    column: str,
    names: list[str],
    permutations: int,
    seed: int,
    covariates: pd.DataFrame,
    borders: Values | None = None,
) -> pd.DataFrame:
    """Test each state's maps between the subjects' groups, or within subjects for a condition.

    `maps` is (recording, state, channel). `borders` (recording, state) is a state's own covariate.
    """
    rows, index = [], pd.MultiIndex.from_frame(design[["subject", "recording"]])
    for state, name in enumerate(names):
        own, level = pd.DataFrame(maps[:, state], index), design[column].set_axis(index)
        if borders is not None:
            own["borders"] = borders[:, state]
        own = own[level.notna()].dropna()
        if column == "group":
            own, level = own.groupby("subject").mean(), level.groupby("subject").first()
        else:
            own = own[own.groupby("subject")[0].transform("size") > 1]
        known = covariates.reindex(own.index) if covariates.size else own.iloc[:, :0]
        if borders is not None:
            known = known.assign(borders=own.pop("borders"))
        complete = known.notna().all(axis=1)
        own, known = own[complete], known[complete]
        level, subjects = level[own.index], own.index.get_level_values("subject")
        within = pd.factorize(subjects)[0] if column == "condition" else np.zeros(len(own), int)
        tested, rng = pd.get_dummies(level, dtype=float).values, np.random.default_rng(seed)
        given = own.values, tested, known.to_numpy(float), within
        p, least = permutation_test(*given, permutations, rng, ALPHA / len(names))
        means = own.groupby(level).mean().values
        r = min((np.corrcoef(a, b)[0, 1] for a, b in combinations(means, 2)), default=np.nan)
        rows.append((state, name, subjects.nunique(), r, np.sqrt(max(2 - 2 * r, 0)), least, p))
    tests = pd.DataFrame(rows, columns=COLUMNS)
    ranked = tests["p"].dropna().sort_values()
    tests["p_corrected"] = (ranked * np.arange(len(ranked), 0, -1)).cummax().clip(upper=1)  # Holm
    return tests


def permutation_test(
    maps: Values,
    tested: Values,
    covariates: Values,
    blocks: NDArray[np.integer],
    permutations: int,
    rng: np.random.Generator,
    alpha: float = ALPHA,
) -> tuple[float, float]:
    """Return how often rows that are shuffled within their blocks fit `tested` as well.

    The statistic is the variance that `tested` explains over its error, summed over channels. What
    is shuffled is what the blocks' means and the covariates leave (Freedman and Lane).
    Also returns about the least shift of one level's map that would usually pass at `alpha`.
    """
    if len(maps) < 3:
        return np.nan, np.nan
    order = np.argsort(blocks, kind="stable")
    blocks = blocks[order]
    maps, tested, covariates = (
        each[order] - pd.DataFrame(each[order]).groupby(blocks).transform("mean").to_numpy(float)
        for each in (maps, tested, covariates)
    )
    nuisance = _basis(covariates / np.maximum(np.linalg.norm(covariates, axis=0), SLACK))
    maps, tested = (each - nuisance @ (nuisance.T @ each) for each in (maps, tested))
    effect = _basis(tested)
    model = np.hstack([effect, nuisance])
    if not effect.size or len(maps) <= model.shape[1] + len(np.unique(blocks)):
        return np.nan, np.nan
    shuffles = np.argsort(blocks + rng.random((1 + permutations, len(maps))), axis=1)
    shuffles[0] = np.arange(len(maps))
    batches = np.array_split(shuffles, -(-len(shuffles) // BATCH))
    # Each row's residual counts by its weight in the effect, as in Welch's test.
    leverage = np.square(model).sum(axis=1) + 1 / np.bincount(blocks)[blocks]
    weight = np.square(effect).sum(axis=1) / np.maximum(1 - leverage, SLACK)
    fits = np.vstack([model[each].mT @ maps for each in batches])
    noise = [
        (np.square(maps - model[each] @ fit).sum(axis=2) * weight[each]).sum(axis=1)
        for each, fit in zip(batches, np.array_split(fits, len(batches)), strict=True)
    ]
    explained = np.square(fits[:, : effect.shape[1]]).sum(axis=(1, 2))
    statistic = explained / np.maximum(np.concatenate(noise), SLACK**2)
    p = float(np.mean(statistic >= statistic[0] * (1 - SLACK)))
    # Add a shift, in the direction in which maps vary most, to each shuffle until it would pass.
    along = fits[1:, 0] @ np.linalg.svd(maps, full_matrices=False).Vh[0]
    lacking = np.maximum(np.quantile(explained[1:], 1 - alpha) - explained[1:], 0)
    needed = np.quantile(np.sqrt(along**2 + lacking) - along, POWER)
    can_pass = np.mean(statistic >= statistic.max() * (1 - SLACK)) <= alpha
    return p, float(needed / np.linalg.norm(tested, axis=0).min()) if can_pass else np.nan


def _basis(columns: Values) -> Values:
    if not columns.size:
        return columns
    vectors, sizes, _ = linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > 1e-6]
