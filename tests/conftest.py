import functools
import itertools
import os
from pathlib import Path

import pytest
from hypothesis import settings

import core
from core.cli.main import main
from tests.studies import LEAN, QUICK, SMALL, write_study

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

REAL_DATA = Path(os.environ.get("SYNCHROSTATE_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "real_data" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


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


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """Work in a folder whose eeg/ holds six subjects; return a function that runs on it."""
    monkeypatch.chdir(tmp_path)
    write_study(tmp_path / "eeg")

    def run(*overrides):
        study = ["+experiment=asd_gamma", "data.path=eeg", "classifier=lda", *QUICK, *LEAN]
        return core.run_experiment([*study, *overrides])

    return run


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Return a function that runs the command line here, and returns its status and output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SYNCHROSTATE_DEBUG", raising=False)

    def run(*arguments):
        status = main([str(each) for each in arguments])
        return status, "".join(capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def example_package(tmp_path_factory):
    """Return the environment in which a new process finds the example package installed."""
    package = Path(__file__).parents[1] / "examples" / "plugin_package"
    record = tmp_path_factory.mktemp("site") / "synchrostate_example-0.1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Name: synchrostate-example\nVersion: 0.1.0\n")
    (record / "entry_points.txt").write_text("[synchrostate]\nexample = synchrostate_example\n")
    return {"PYTHONPATH": os.pathsep.join([str(record.parent), str(package)])}
