"""One simulated cohort gives the same features from every format."""

import json

import numpy as np
import pytest

import core
from tests.core.io.formats import FORMATS, write_cohort
from tests.studies import QUICK

# No filter, since files of epochs can only be filtered epoch by epoch.
UNFILTERED = ["preprocess.highpass=null", "preprocess.lowpass=null"]
STUDY = ["+experiment=asd_coherence", *QUICK, *UNFILTERED, "preprocess.tmax=1", "classifier=none"]


def features_from(name, folder):
    data = write_cohort(folder / "eeg", name)
    overrides = [f"data.{key}={json.dumps(value)}" for key, value in data.items()]
    run = core.run_experiment([*STUDY, *overrides, f"cache={folder}/cache", f"out={folder}/run"])
    return run.tables["features"].set_index(["subject", "group"])


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return features_from("fif", tmp_path_factory.mktemp("reference"))


@pytest.mark.parametrize("name", sorted(FORMATS.keys() - {"fif"}))
def test_the_features_are_the_same(name, reference, tmp_path):
    features = features_from(name, tmp_path)
    assert features.index.tolist() == reference.index.tolist()
    assert features.columns.tolist() == reference.columns.tolist()
    np.testing.assert_allclose(features, reference, rtol=2e-3)
