"""A study's tests and its checks for confounds, for an analysis of your own."""

from core.inference.confounds import (
    adjusted,
    balance_tests,
    by_subjects,
    imbalance_of,
    measures,
    nuisance,
)
from core.inference.terms import StudyModel
from core.inference.tests import (
    condition_tests,
    detectable,
    follow_up_tests,
    group_tests,
    reliability_tests,
    require_unbiased_features,
    score_tests,
    subnetwork_tests,
)
from core.model.findings import ALPHA
from core.stats.clusters import cluster_test
from core.stats.correlations import POOR

__all__ = [
    "ALPHA",
    "POOR",
    "StudyModel",
    "adjusted",
    "balance_tests",
    "by_subjects",
    "cluster_test",
    "condition_tests",
    "detectable",
    "follow_up_tests",
    "group_tests",
    "imbalance_of",
    "measures",
    "nuisance",
    "reliability_tests",
    "require_unbiased_features",
    "score_tests",
    "subnetwork_tests",
]
