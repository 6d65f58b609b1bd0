import numpy as np
import pandas as pd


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


def age_and_site(groups, seed=5):
    """Covariates that go with the group, but do not give it away."""
    rng = np.random.default_rng(seed)
    age = 30 + 5 * rng.normal(size=len(groups)) + 4 * (groups == "a")
    return pd.DataFrame({"age": age, "site": np.resize(["x", "y", "z"], len(groups))}, groups.index)
