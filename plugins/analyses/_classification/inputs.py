"""What a model takes from a study."""

import pandas as pd

from core import Classifier, Study, SynchrostateError
from core.classification.settings import ValidationSettings
from core.contract.binding import Bound
from core.errors import suggest
from core.stats.covariates import covariate_matrix, encode, find_column
from core.wording import folded

from .._balance import subject_measures
from .._design import checks_are_on


def settings_of(study: Study) -> ValidationSettings:
    return ValidationSettings(**study.config["validation"])


def classifier_of(study: Study) -> Bound[Classifier]:
    if study.classifier is None:
        raise SynchrostateError("No classifier was chosen. Choose one, such as classifier=lda.")
    return study.classifier


def covariate_names(study: Study) -> list[str]:
    return list(study.config["statistics"].get("covariates") or [])


def features_and_covariates(study: Study, names: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return both for the subjects who have every covariate, as the tests take them."""
    participants = study.participants.reindex(study.table.index)
    covariates = covariate_matrix(participants, names, study.groups)
    return study.table.loc[covariates.index], covariates


def known_measures(study: Study) -> pd.DataFrame:
    """Return each subject's age, sex, site and quality of data as numbers, if checks are on."""
    if not checks_are_on(study.run):
        return pd.DataFrame()
    return encode(subject_measures(study))


def find_score(study: Study, name: str, covariates: list[str]) -> "pd.Series[float]":
    """Return the score that `validation.target` names, whatever its case and spaces."""
    spellings = {folded(column): column for column in study.scores}
    if (column := spellings.get(folded(name))) is None:
        raise SynchrostateError(
            f"validation.target={name} is no numeric column of the participants table. "
            f"{suggest(name, study.scores)}"
        )
    if folded(column) in (folded(find_column(study.participants, each)) for each in covariates):
        raise SynchrostateError(
            f"{column} is both validation.target and one of statistics.covariates, so nothing of "
            "it is left to predict. Take it out of the covariates."
        )
    return study.scores[column]
