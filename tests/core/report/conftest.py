import os
import shutil

import pytest

import core
from tests.studies import LEAN, QUICK, write_study

MARKUP = "<img src=x onerror=alert(1)>"
GROUPS = ("</script><b id=planted>$x^$", "control")


@pytest.fixture(scope="session")
def hostile_run(tmp_path_factory):
    """A run on noise whose subject and group are named in markup, and which lacks one recording."""
    folder = tmp_path_factory.mktemp("private place")
    subjects = [MARKUP, *(f"s{n}" for n in range(1, 7))]
    study = write_study(folder / "eeg", subjects, groups=GROUPS)
    (study / "s6-epo.fif").write_bytes(b"not EEG")
    places = [f"data.path='{study}'", f"cache='{folder / 'cache'}'", f"out='{folder / 'run'}'"]
    return core.run_experiment(
        ["+experiment=asd_gamma", "classifier=lda", *QUICK, *LEAN, *places, "report=true"]
    )


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    found = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not found:
        stop = pytest.fail if os.environ.get("SYNCHROSTATE_REQUIRE_BROWSER") else pytest.skip
        stop("the report's browser test needs Chromium or Chrome on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found)
