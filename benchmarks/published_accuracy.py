"""What the published protocol scores on pure noise: python -m benchmarks.published_accuracy"""

import numpy as np
import pandas as pd

from core import Classifier
from core.classification.evaluate import classify, plan_nested
from core.classification.settings import ValidationSettings
from core.config.defaults import bind_with_defaults

# The classification paper's shape: 6 measures of 2 states in 3 conditions, and its nine cases.
NAMES = [f"m{m}_s{s}__c{c}" for m in range(6) for s in range(2) for c in range(3)]
WORDS = [*(f"m{m}" for m in range(6)), "s0", "s1"]
CASES = {word: [name for name in NAMES if word in name] for word in WORDS}
SETTINGS = ValidationSettings(permutations=0, published_sizes=[2, 3, 4, 5, 7, 15, "all"])


def accuracies(classifier: str, seed: int) -> tuple[float, float]:
    """Return the nested and the published accuracy for 12 + 12 subjects."""
    features = pd.DataFrame(np.random.default_rng(seed).normal(size=(24, 36)), columns=NAMES)
    groups, bound = pd.Series(["a", "b"] * 12), bind_with_defaults(Classifier, classifier, {})
    nested = plan_nested(features, groups, bound, SETTINGS, seed=seed)
    found = classify(nested, features, cases=CASES).summary
    return found["nested"]["accuracy"], found["published"]["accuracy"]


def main(cases: int = 200) -> None:
    nested, published = np.array([accuracies("lda", seed) for seed in range(cases)]).T
    print(f"Mean nested accuracy of lda in {cases} cohorts of noise: {nested.mean():.0%}")
    print(f"Published accuracy: {published.mean():.0%} on average, at most {published.max():.0%}")


if __name__ == "__main__":
    main()
