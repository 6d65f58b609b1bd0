"""Nested validation of a study's classifier or regression, as the built-in analysis does it."""

from core.classification.external import apply_trained
from core.classification.regression import PENALTIES
from core.classification.study import classify_groups, predict_score, share_shuffles

__all__ = ["PENALTIES", "apply_trained", "classify_groups", "predict_score", "share_shuffles"]
