"""How well a table of features tells the groups apart: honestly, as published, and by confounds."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from core.classification.folds import (
    Cohort,
    Indices,
    Refit,
    gather_cohort,
    plan_folds,
    units_of,
    values_of,
)
from core.classification.nested import Nested, rates
from core.classification.search import (
    Search,
    Splits,
    membership,
    regress_out,
    scale,
    separation,
    strongest,
)
from core.classification.settings import ValidationSettings
from core.classification.solver import Solver
from core.contract.binding import Bound
from core.contract.records.classifier import Classifier
from core.contract.records.measure import Matrix
from core.errors import SynchrostateError, note, suggest
from core.model.findings import ALPHA
from core.wording import listed

RANKING_LENGTH = 40


class Evaluation(NamedTuple):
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
    clusters: pd.Series | None = None,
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
    units = units_of(clusters, cohort.subjects)
    fold, tables = plan_folds(
        cohort.subjects, cohort.labels, values, refits, settings.outer_folds, seed, units
    )
    for label, group in enumerate(cohort.groups):
        in_folds = np.bincount(fold[cohort.labels == label])
        if in_folds.sum() - in_folds.max() < 2:
            raise SynchrostateError(
                f"One of the {len(tables)} outer folds leaves fewer than 2 subjects of {group} "
                "to train on. Use more folds (validation.outer_folds)."
            )
    solver = Solver(classifier, len(cohort.groups), seed)
    return Nested(
        cohort, fold, tables, values_of(covariates, cohort.subjects), solver, settings, units
    )


def classify(
    nested: Nested,
    features: pd.DataFrame,
    *,
    cases: Mapping[str, Sequence[str]] = MappingProxyType({}),
    rivals: Sequence[Bound[Classifier]] = (),
    null: Sequence[float] | None = None,
) -> Evaluation:
    """Return the summary of the nested and the published protocol, and the held-out predictions.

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


def validate_published(
    cohort: Cohort,
    cases: Mapping[str, Matrix],
    solver: Solver,
    rivals: Sequence[Solver],
    settings: ValidationSettings,
) -> dict[str, Any]:
    """Return `solver`'s best run over the tables in `cases`, and everyone's `grid`.

    This is the papers' protocol: scale and rank on everyone, try everything, and keep the best.
    It is optimistic by construction, and is only ever shown beside the nested accuracy.
    """
    wanted = {case: cases[case] for case in settings.published_cases or () if case in cases}
    if unknown := [case for case in settings.published_cases or () if case not in cases]:
        note(
            f"The published protocol skips {listed(unknown)}: these features have no such subset. "
            + suggest(unknown[0], cases)
        )
    cases = wanted or cases
    runs = list(_runs(cohort, cases, solver, settings))
    best, predicted = max(runs, key=lambda run: run[0]["accuracy"])
    runs += [run for rival in rivals for run in _runs(cohort, cases, rival, settings)]
    return {
        "protocol": settings.published,
        **rates(cohort, predicted),
        **{key: best[key] for key in ("case", "size", "parameters")},
        "grid": [record for record, _ in runs],
    }


def _runs(
    cohort: Cohort, cases: Mapping[str, Matrix], solver: Solver, settings: ValidationSettings
) -> Iterator[tuple[dict[str, Any], Indices]]:
    everyone = np.arange(len(cohort.labels))
    if settings.published == "resubstitution":
        train = test = everyone[None]
    else:
        train, test = np.array([np.delete(everyone, one) for one in everyone]), everyone[:, None]
    for case, table in cases.items():
        search = Search(table, len(table), solver, settings.published_sizes or settings.sizes)
        columns = search.rank(cohort.labels[None]).repeat(len(train), axis=0)
        predictions = search.predict_all(Splits(train, cohort.labels[train], test, columns))
        for candidate, predicted in zip(search.candidates, predictions, strict=True):
            scores = rates(cohort, predicted.ravel())
            record = {
                "classifier": solver.classifier.plugin.name,
                "parameters": {name: _plain(value) for name, value in candidate.parameters.items()},
                "case": case,
                "size": candidate.size,
                **{rate: scores[rate] for rate in ("accuracy", "sensitivity", "specificity")},
            }
            yield record, predicted.ravel()


def _plain(value: Any) -> Any:
    """Return a parameter as JSON can hold it; a plugin may tune any object."""
    if isinstance(value, np.generic):
        value = value.item()
    finite = isinstance(value, float) and np.isfinite(value)
    return value if finite or isinstance(value, int | str | None) else str(value)


def check_confounds(
    nested: Nested,
    found: dict[str, Any],
    *,
    unbalanced: pd.DataFrame | None = None,
    others: pd.DataFrame | None = None,
    null: Sequence[float] | None = None,
) -> dict[str, Any]:
    """Return the summary's `without_features` and `adjusted`, given the result `found`.

    `unbalanced` holds the measures that differ between the groups, and `others` all that is known
    of the subjects besides their features. `null` is that of the adjusted validation.
    """
    checks: dict[str, Any] = {"without_features": None, "adjusted": None}
    if others is not None and others.shape[1]:
        checks["without_features"] = by_themselves(nested, others)
    if unbalanced is not None and is_significant(found):
        adjusted = adjusted_for(nested, unbalanced).run(null)[1]
        checks["adjusted"] = {
            "measures": list(map(str, unbalanced)),
            **{key: adjusted[key] for key in ("balanced_accuracy", "p_value")},
        }
    return checks


def adjusted_for(nested: Nested, measures: pd.DataFrame) -> Nested:
    """Return the same validation, with these measures regressed out as well."""
    added = values_of(measures, nested.cohort.subjects)
    return replace(nested, covariates=np.column_stack([nested.covariates, added]))


def by_themselves(nested: Nested, measures: pd.DataFrame) -> dict[str, Any]:
    """Classify from `measures` in place of the features, in the same folds."""
    values = values_of(measures, nested.cohort.subjects)
    # One measure may be all that tells the groups apart.
    settings = nested.settings.model_copy(update={"sizes": [1, "all"]})
    alone = replace(
        nested, tables=[values] * len(nested.tables), covariates=values[:, :0], settings=settings
    )
    accuracy = alone.run(null=[])[1]["balanced_accuracy"]
    return {"measures": list(map(str, measures)), "balanced_accuracy": accuracy}


def is_significant(found: dict[str, Any]) -> bool:
    return found["p_value"] is not None and found["p_value"] <= ALPHA
