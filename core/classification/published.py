"""The papers' protocol: scale and rank on everyone, try everything, and keep the best.

Its accuracy is optimistic by construction, and is only ever shown beside the nested one.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from core.classification.cohort import Cohort, Indices
from core.classification.metrics import rates
from core.classification.search import Search, Splits
from core.classification.settings import ValidationSettings
from core.classification.solver import Solver
from core.contract.records.measure import Matrix
from core.errors import note, suggest
from core.wording import listed


def validate_published(
    cohort: Cohort,
    cases: Mapping[str, Matrix],
    solver: Solver,
    rivals: Sequence[Solver],
    settings: ValidationSettings,
) -> dict[str, Any]:
    """Return `solver`'s best run over the tables in `cases`, and everyone's `grid`."""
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
