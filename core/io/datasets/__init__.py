"""Public EEG to try Synchrostate on, downloaded from its source and checked."""

from core.io.datasets.catalogue import DATASETS
from core.io.datasets.fetching import fetch_dataset

__all__ = ["DATASETS", "fetch_dataset"]
