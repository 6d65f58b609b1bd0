"""The built-ins pass the conformance checks, and faulty plugins do not."""

import numpy as np
import pytest

from core import Classifier, Features, Measure, StateFinder, States, SynchrostateError, testing
from core.contract.registry import load_registry

CHECKS = {
    Measure: testing.check_measure,
    StateFinder: testing.check_state_finder,
    Features: testing.check_features,
    Classifier: testing.check_classifier,
}


@pytest.mark.parametrize(
    ("kind", "name"), [(kind, name) for kind in CHECKS for name in load_registry().all(kind)]
)
def test_each_built_in_conforms(kind, name):
    CHECKS[kind](name)


def ones(z):
    return np.ones((z.shape[1],) * 2)


def guess(train, labels, test, classes):
    return np.zeros((*test.shape[:2], classes))


@pytest.mark.parametrize(
    ("plugin", "message"),
    [
        (Measure("mine", lambda z: np.ones(3)), "shape"),
        (Measure("mine", lambda z: np.triu(ones(z))), "not symmetric"),
        (Measure("mine", lambda z: 2 * ones(z), bounds=(0, 1)), "outside its bounds"),
        (Measure("mine", lambda z: ones(z) * abs(z[:, 0]).mean()), "permuted"),
        (Measure("mine", lambda z: 1 / 0), "ZeroDivisionError"),
        (StateFinder("mine", lambda frames: States(np.zeros(len(frames), int))), "apart"),
        (Features("mine", lambda recording: {"x": [1, 2]}), "one number for x"),
        (Features("mine", lambda recording: {"x": recording.epochs.mean()}), "epochs in its needs"),
        (Features("mine", lambda recording: {"x": np.random.default_rng().random()}), "repeat"),
        (Classifier("mine", guess, batched=True), "apart"),
    ],
)
def test_a_faulty_plugin_is_caught_and_named(plugin, message):
    with pytest.raises((AssertionError, SynchrostateError), match=f"mine .*{message}"):
        CHECKS[type(plugin)](plugin)
