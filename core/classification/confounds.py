"""Could a classifier's success come from something other than the features?"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from core.classification.cohort import values_of
from core.classification.nested import Nested

ALPHA = 0.05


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
