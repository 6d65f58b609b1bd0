import functools
import itertools
import os
from pathlib import Path

import pytest
from hypothesis import settings

import core

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

REAL_DATA = Path(os.environ.get("SYNCHROSTATE_DATA", Path(__file__).parents[2] / "shared" / "data"))
SMALL = (
    "simulation.subjects=8",
    "simulation.channels=8",
    "simulation.trials=6",
    "validation.permutations=19",
    "surrogate.shifts=19",
    "statistics.permutations=99",
    "compute.workers=1",
    "report=false",
)


@pytest.fixture(scope="session")
def real_data():
    if not REAL_DATA.is_dir():
        pytest.skip("the public EEG sets are absent; set SYNCHROSTATE_DATA to their folder")
    return REAL_DATA


@pytest.fixture(scope="session")
def small_run(tmp_path_factory):
    """Return a function that runs an experiment on a tiny simulated cohort, once for each call."""
    folder, numbers = tmp_path_factory.mktemp("small"), itertools.count()

    @functools.cache
    def run(experiment, *overrides):
        places = [f"cache={folder / 'cache'}", f"out={folder / str(next(numbers))}"]
        return core.run_experiment([f"+experiment={experiment}", *SMALL, *places, *overrides])

    return run
