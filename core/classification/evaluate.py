"""How well a table of features tells the groups apart, honestly and as published."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import repeat
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from core.classification.cohort import Cohort, Indices, gather_cohort
from core.classification.folds import held_out_folds, outer_folds
from core.classification.nested import validate_nested
from core.classification.preparation import membership, scale, separation, strongest
from core.classification.published import validate_published
from core.classification.settings import ValidationSettings
from core.classification.solver import Solver
from core.contract.binding import Bound
from core.contract.records import Classifier, Matrix
from core.errors import SynchrostateError, note

__all__ = ["Classification", "classify", "held_out_folds"]

Refit: TypeAlias = tuple[Sequence[str], pd.DataFrame]

RANKING_LENGTH = 40


@dataclass(frozen=True)
class Classification:
    """`summary` is plain JSON. `predictions` has each subject's held-out prediction."""

    summary: dict[str, Any]
    predictions: pd.DataFrame


def classify(
    features: pd.DataFrame,
    groups: pd.Series,
    classifier: Bound[Classifier],
    settings: ValidationSettings,
    *,
    seed: int,
    positive: str | None = None,
    cases: Mapping[str, Sequence[str]] = MappingProxyType({}),
    rivals: Sequence[Bound[Classifier]] = (),
    refits: Sequence[Refit] = (),
) -> Classification:
    """Validate `classifier` on `features` (subject × feature, NaN where missing).

    `positive` defaults to the first group by name. `cases` (subsets of the columns, besides
    "all") and `rivals` are scored under the published protocol only. Where features are learned
    from the cohort, `refits` fixes the outer folds: each is the held-out subjects, and the whole
    table as computed without learning from them.
    """
    cohort = gather_cohort(features, groups, positive)
    values = cohort.values(features)
    scaled = scale(values, len(values))
    if not scaled.any():
        raise SynchrostateError(
            "No feature varies between subjects, so there is nothing to classify. "
            "Choose others with features=, or set classifier=none."
        )
    if missing := int(np.isnan(values).sum()):
        note(
            f"{missing} of {values.size} feature values are missing. The classifier fills each "
            "with the training subjects' mean."
        )
    classes = len(cohort.groups)
    solver = Solver(classifier, classes, seed)
    fold, tables = _outer_splits(cohort, values, refits, settings, seed)
    nested = validate_nested(cohort, fold, tables, solver, settings)

    subsets = {case: features.columns.isin(columns) for case, columns in cases.items()}
    by_case = {case: scaled[:, chosen] for case, chosen in subsets.items() if chosen.any()}
    others = [Solver(rival, classes, seed) for rival in rivals if rival.plugin != classifier.plugin]
    summary = {
        "classifier": classifier.plugin.name,
        "groups": cohort.groups,
        "positive": cohort.groups[cohort.positive],
        "n_subjects": len(values),
        "n_features": values.shape[1],
        "nested": nested.summary,
        "published": validate_published(
            cohort, {"all": scaled} | by_case, solver, others, settings
        ),
        "ranking": _ranking(cohort, scaled, features.columns),
    }
    return Classification(summary, _predictions(cohort, nested.scores, fold))


def _outer_splits(
    cohort: Cohort, values: Matrix, refits: Sequence[Refit], settings: ValidationSettings, seed: int
) -> tuple[Indices, Iterable[Matrix]]:
    """Return each subject's fold, and the values that each fold is to use."""
    tables: Iterable[Matrix]
    if refits:
        refits = [refit for refit in refits if cohort.subjects.isin(refit[0]).any()]
        held_out = np.array([cohort.subjects.isin(subjects) for subjects, _ in refits])
        if not refits or (held_out.sum(axis=0) != 1).any():
            raise SynchrostateError("The fixed folds must hold out every subject exactly once.")
        fold, tables = held_out.argmax(axis=0), (cohort.values(table) for _, table in refits)
    else:
        fold = outer_folds(cohort.labels, settings.outer_folds, seed)
        tables = repeat(values, fold.max() + 1)
    for label, group in enumerate(cohort.groups):
        in_folds = np.bincount(fold[cohort.labels == label])
        if in_folds.sum() - in_folds.max() < 2:
            raise SynchrostateError(
                f"One of the {fold.max() + 1} outer folds leaves fewer than 2 subjects of {group} "
                "to train on. Use more folds (validation.outer_folds)."
            )
    return fold, tables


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
