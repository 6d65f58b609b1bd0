"""Predict one of a study's scores."""

from dataclasses import replace

import numpy as np

from core import Findings, Study
from core.classification.cohort import values_of
from core.classification.confounds import is_significant
from core.classification.evaluate import count_missing
from core.classification.regression import plan_regression

from .._balance import score_imbalance
from .answer import score_answer
from .inputs import covariate_names, features_and_covariates, find_score, settings_of


def predict_score(study: Study) -> Findings:
    settings, names = settings_of(study), covariate_names(study)
    score = find_score(study, str(settings.target), names)
    features, covariates = features_and_covariates(study, names)
    regression = plan_regression(
        features,
        score,
        study.groups,
        settings,
        seed=study.config["seed"],
        refits=study.refits,
        covariates=covariates,
    )
    table, nested = regression.run()
    table.insert(1, "group", table["subject"].map(study.groups))
    found = {
        "target": score.name,
        "n_subjects": len(table),
        "n_features": features.shape[1],
        "n_imputed": count_missing(values_of(features, regression.subjects)),
        "within_groups": bool(regression.group.any()),
        "covariates": names,
        "nested": nested,
        "adjusted": None,
    }
    imbalance = score_imbalance(study, score)
    if imbalance and is_significant(nested):
        added = values_of(imbalance.values, regression.subjects)
        adjusted = replace(regression, design=np.column_stack([regression.design, added])).run()[1]
        found["adjusted"] = {
            "measures": list(imbalance.values),
            **{key: adjusted[key] for key in ("r_squared", "p_value")},
        }
    return Findings(
        tables={"predictions": table},
        summary={"prediction": found},
        answers=[score_answer(found, imbalance)],
    )
