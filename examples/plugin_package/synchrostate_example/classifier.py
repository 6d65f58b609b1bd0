"""A classifier: any scikit-learn estimator will do."""

from typing import Any

from core import Classifier, hookimpl


def naive_bayes(*, smoothing: float = 1e-3) -> Any:
    # Imported here, so that the command line starts quickly when this is not chosen.
    from sklearn.naive_bayes import GaussianNB

    return GaussianNB(var_smoothing=smoothing)


@hookimpl
def synchrostate_classifiers() -> list[Classifier]:
    return [Classifier("naive_bayes", naive_bayes)]
