import os
import shutil

import mne
import numpy as np
import pytest

import core
from tests.studies import CHANNELS, LEAN, QUICK, write_study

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


@pytest.fixture(scope="session")
def leading_run(tmp_path_factory):
    """A run on one subject, in whose alpha rhythm O2 leads C3."""
    folder = tmp_path_factory.mktemp("leading")
    time, rng = np.arange(256) / 128, np.random.default_rng(0)
    signals = rng.normal(0, 1e-5, (20, len(CHANNELS), len(time)))
    phase = 2 * np.pi * (10 * time + rng.uniform(size=(20, 1)))
    signals[:, CHANNELS.index("O2")] += 4e-5 * np.cos(phase)
    signals[:, CHANNELS.index("C3")] += 4e-5 * np.cos(phase - 1)
    epochs = mne.EpochsArray(signals, mne.create_info(CHANNELS, 128, "eeg"), verbose="error")
    words = ["band=alpha", "connectivity=dpli", "clustering=none", "features=none"]
    words += ["classifier=none", "preprocess.reference=null", "checks.enabled=false"]
    places = [f"cache={folder / 'cache'}", f"out={folder / 'run'}"]
    whole = ["connectivity.window=epoch", "report=true"]
    return core.run_experiment([*words, *places, *QUICK, *whole], recordings={"s1": epochs})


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
