"""Validate a classifier of the groups."""

from pathlib import Path
from typing import Any

import pandas as pd

from core.classification.settings import ValidationSettings
from core.contract.choice import Choice
from core.contract.records import Classifier
from core.storage.tables import write_table


def classification(
    folder: Path,
    features: pd.DataFrame,
    groups: dict[str, str],
    classifier: Choice[Classifier],
    rivals: tuple[Choice[Classifier], ...],
    validation: ValidationSettings,
    **options: Any,
) -> dict[str, Any]:
    from core.classification.evaluate import classify

    others = [rival.load() for rival in rivals]
    found = classify(
        features, pd.Series(groups), classifier.load(), validation, rivals=others, **options
    )
    write_table(found.predictions, folder / "predictions.csv")
    return found.summary
