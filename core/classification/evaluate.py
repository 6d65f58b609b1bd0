"""How well a table of features tells the groups apart, honestly and as published."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from core.classification.cohort import Cohort, Indices, gather_cohort, values_of
from core.classification.folds import Refit, plan_folds
from core.classification.nested import Nested
from core.classification.preparation import membership, regress_out, scale, separation, strongest
from core.classification.published import validate_published
from core.classification.settings import ValidationSettings
from core.classification.solver import Solver
from core.contract.binding import Bound
from core.contract.records.classifier import Classifier
from core.contract.records.measure import Matrix
from core.errors import SynchrostateError, note

RANKING_LENGTH = 40


@dataclass(frozen=True)
class Evaluation:
    """`summary` is plain JSON. `predictions` has each subject's held-out prediction."""

    summary: dict[str, Any]
    predictions: pd.DataFrame


def plan_nested(
    features: pd.DataFrame,
    groups: pd.Series,
    classifier: Bound[Classifier],
    settings: ValidationSettings,
    *,
    seed: int,
    positive: str | None = None,
    refits: Sequence[Refit] = (),
    covariates: pd.DataFrame | None = None,
) -> Nested:
    """Check `features` (subject × feature, NaN where missing), and split the subjects.

    `positive` defaults to the first group by name. Where features are learned from the cohort,
    `refits` fixes the outer folds. `covariates` (subject × number) are regressed out in each fold.
    """
    cohort = gather_cohort(features, groups, positive)
    values = values_of(features, cohort.subjects)
    if not scale(values, len(values)).any():
        raise SynchrostateError(
            "No feature varies between subjects, so there is nothing to classify. "
            "Choose others with features=, or set classifier=none."
        )
    fold, tables = plan_folds(
        cohort.subjects, cohort.labels, values, refits, settings.outer_folds, seed
    )
    for label, group in enumerate(cohort.groups):
        in_folds = np.bincount(fold[cohort.labels == label])
        if in_folds.sum() - in_folds.max() < 2:
            raise SynchrostateError(
                f"One of the {len(tables)} outer folds leaves fewer than 2 subjects of {group} "
                "to train on. Use more folds (validation.outer_folds)."
            )
    solver = Solver(classifier, len(cohort.groups), seed)
    return Nested(cohort, fold, tables, values_of(covariates, cohort.subjects), solver, settings)


def classify(
    nested: Nested,
    features: pd.DataFrame,
    *,
    cases: Mapping[str, Sequence[str]] = MappingProxyType({}),
    rivals: Sequence[Bound[Classifier]] = (),
    null: Sequence[float] | None = None,
) -> Evaluation:
    """Run the nested validation, and the published protocol on `features`.

    `cases` (subsets of the columns, besides "all") and `rivals` are scored under the published
    protocol only. `null` is as in `Nested.run`.
    """
    cohort, solver, plugin = nested.cohort, nested.solver, nested.solver.classifier.plugin
    values = regress_out(values_of(features, cohort.subjects), nested.covariates, len(nested.fold))
    missing = count_missing(values)
    scores, held_out = nested.run(null)
    subsets = {case: features.columns.isin(columns) for case, columns in cases.items()}
    by_case = {case: values[:, chosen] for case, chosen in subsets.items() if chosen.any()}
    others = [Solver(each, solver.classes, solver.seed) for each in rivals if each.plugin != plugin]
    summary = {
        "classifier": plugin.name,
        "label": solver.label,
        "groups": cohort.groups,
        "positive": cohort.groups[cohort.positive],
        "n_subjects": len(values),
        "n_features": values.shape[1],
        "n_imputed": missing,
        "scaled": plugin.scaled,
        "nested": held_out,
        "published": validate_published(
            cohort, {"all": values} | by_case, solver, others, nested.settings
        ),
        "ranking": _ranking(cohort, scale(values, len(values)), features.columns),
    }
    return Evaluation(summary, _predictions(cohort, scores, nested.fold))


def count_missing(values: Matrix) -> int:
    """Return how many values are missing, and tell the user what becomes of them."""
    if missing := int(np.isnan(values).sum()):
        note(
            f"{missing} of {values.size} feature values are missing. Each is filled with the "
            "training subjects' mean."
        )
    return missing


def _ranking(cohort: Cohort, scaled: Matrix, names: pd.Index) -> list[dict[str, Any]]:
    ratios = separation(scaled, membership(cohort.labels[None], len(cohort.groups)))
    columns = strongest(ratios, min(RANKING_LENGTH, len(names)))[0]
    return [{"feature": str(names[at]), "ratio": float(ratios[0, at])} for at in columns]


def _predictions(cohort: Cohort, scores: Matrix, fold: Indices) -> pd.DataFrame:
    names = np.array(cohort.groups)
    return pd.DataFrame(
        {
            "subject": cohort.subjects,
            "group": names[cohort.labels],
            "predicted": names[scores.argmax(axis=1)],
            **{f"score_{name}": score for name, score in zip(names, scores.T, strict=True)},
            "fold": fold,
        }
    )
