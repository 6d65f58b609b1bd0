from pathlib import Path

import numpy as np
import pandas as pd
import synchrostate_conf
import yaml

from core.stats.settings import StatisticsSettings

DEFAULTS = yaml.safe_load(
    (Path(synchrostate_conf.__file__).parent / "base" / "statistics.yaml").read_text()
)["statistics"]


def settings(**changes):
    return StatisticsSettings(**{**DEFAULTS, **changes})


def noise(sizes=(10, 7), features=4, conditions=("rest",), missing=0.0, seed=0):
    """Normal noise that each subject partly shares across features, and that grows by condition."""
    rng = np.random.default_rng(seed)
    subjects = [f"s{number:03}" for number in range(sum(sizes))]
    columns = {
        f"f{number}__{condition}": rng.normal(scale=1 + place, size=len(subjects))
        for number in range(features)
        for place, condition in enumerate(conditions)
    }
    table = pd.DataFrame(columns, subjects) + rng.normal(size=(len(subjects), 1))
    groups = pd.Series(np.repeat(list("abcd")[: len(sizes)], sizes), subjects)
    return table.mask(rng.random(table.shape) < missing), groups
