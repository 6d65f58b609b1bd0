import pytest

import core
from tests.core.io.conftest import said  # noqa: F401

BARE = ["connectivity=none", "clustering=none", "network=none", "features=none", "classifier=none"]


@pytest.fixture
def eeg(tmp_path):
    (tmp_path / "eeg").mkdir()
    return tmp_path / "eeg"


@pytest.fixture
def study(eeg, tmp_path):
    """Return a function that reads and preprocesses the files in `eeg`, in trials of 1 s."""

    def run(*words):
        places = [f"data.path={eeg}", f"cache={tmp_path}/cache", f"out={tmp_path}/out"]
        cut = ["preprocess.epochs=fixed", "preprocess.tmin=0", "preprocess.tmax=1"]
        quick = ["compute.workers=1", "report=false", "overwrite=true"]
        return core.run_experiment([*BARE, *places, *cut, *quick, *words])

    return run
