import numpy as np
import pandas as pd

from core import Classifier
from core.classification.evaluate import classify, plan_nested
from core.classification.settings import ValidationSettings
from core.contract.binding import bind
from core.contract.registry import load_registry


def settings(**changes):
    return ValidationSettings(**{"permutations": 0, **changes})


def bound(classifier, **parameters):
    if isinstance(classifier, str):
        classifier = load_registry().get(Classifier, classifier)
    return bind(classifier, parameters)


def cohort(sizes=(8, 8), features=10, effect=0.0, seed=0):
    """Normal noise, with group i shifted by `effect` in features 2i and 2i + 1."""
    labels = np.repeat(np.arange(len(sizes)), sizes)
    values = np.random.default_rng(seed).normal(size=(len(labels), features))
    for step in (0, 1):
        values[np.arange(len(labels)), (2 * labels + step) % features] += effect
    subjects = [f"s{number:03}" for number in range(len(labels))]
    return (
        pd.DataFrame(values, subjects, [f"f{number}__rest" for number in range(features)]),
        pd.Series(np.array(list("abcd"))[labels], subjects),
    )


def run(features, groups, classifier="lda", *, seed=0, options=None, **changes):
    options = dict(options or {})
    published = {name: options.pop(name) for name in ("cases", "rivals") if name in options}
    nested = plan_nested(
        features, groups, bound(classifier), settings(**changes), seed=seed, **options
    )
    return classify(nested, features, **published)


def scores_of(result):
    return result.predictions.set_index("subject").filter(like="score_")
