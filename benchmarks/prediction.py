"""How often the classifier, or the prediction of a score, says yes in simulated cohorts."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.cohorts import answers, edge_noise, edge_table, make_study
from benchmarks.designs import PLANTED, age_drives, group_effect
from benchmarks.rates import Rate
from core import Answer, Study
from core.classification.settings import ValidationSettings

# With 19 shuffles, p ≤ 0.05 is an exact test at that level, as it is with the default 99.
QUICK = {"permutations": 19, "published": "resubstitution", "published_sizes": [2]}


def classifier_answer(
    study: Study, seed: int = 0, classifier: str = "svm", **validation: Any
) -> Answer:
    """Return the classification analysis's answer for a study in memory."""
    study.run.config.update(
        seed=seed,
        plugins=[],
        classifier={"name": classifier},
        validation=ValidationSettings.model_validate(QUICK | validation).model_dump(),
    )
    return answers(study, ("classification",), seed)["classifier"]


def scored(rng: np.random.Generator, r: float = 0, group_gap: float = 0) -> Study:
    """`r` is the score's correlation with each planted edge, within the groups."""
    patient, trait = np.arange(40) < 20, rng.normal(size=40)
    shift = r / np.sqrt(1 - r**2) * trait + group_gap * patient
    values = edge_noise(rng, 40, 1) + shift[:, None, None] * PLANTED
    score = trait + group_gap * patient
    return make_study(edge_table(values), np.where(patient, "a", "b"), people={"score": score})


SCENARIOS: list[tuple[str, bool, Callable[[np.random.Generator], Study], dict[str, Any]]] = [
    ("20 + 20, no difference", False, partial(group_effect, d=0), {}),
    (
        "15 + 15, age differs and drives the features; age is a covariate",
        False,
        partial(age_drives, covariates=["age"]),
        {},
    ),
    ("The same, with no covariate", False, age_drives, {}),
    ("20 + 20, d = 0.8 in 15 of 171 edges", True, partial(group_effect, d=0.8), {}),
    ("20 + 20, d = 1.2 in 15 of 171 edges", True, partial(group_effect, d=1.2), {}),
    ("20 + 20, a score of noise", False, scored, {"target": "score"}),
    (
        "20 + 20, a score related only through the group",
        False,
        partial(scored, group_gap=2),
        {"target": "score"},
    ),
    ("20 + 20, r = 0.5 in 15 of 171 edges", True, partial(scored, r=0.5), {"target": "score"}),
]


def rates(cases: int) -> Iterator[Rate]:
    """Yield the rows of the table of error rates, for `lda` in five outer folds."""
    for scenario, real, simulate, options in SCENARIOS:
        studies = (simulate(np.random.default_rng([seed, 5])) for seed in range(max(cases // 2, 1)))
        verdicts = [
            classifier_answer(study, seed, "lda", outer_folds=5, **options).verdict
            for seed, study in enumerate(studies)
        ]
        yield Rate.of("prediction" if options else "classifier", scenario, real, verdicts)
