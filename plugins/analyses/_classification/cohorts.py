"""Line up the subjects that a model is trained on with those that it is applied to."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from core import Matrix, Study, SynchrostateError, warn
from core.classification.cohort import values_of
from core.stats.covariates import encode, find_column, is_number
from core.wording import listed

from .._design import has_features, require_unbiased_features
from .inputs import covariate_names, features_and_covariates

# Most measures of connectivity rise as trials get fewer.
MOST_TRIAL_RATIO = 1.25


@dataclass(frozen=True)
class Cohorts:
    """Both studies, with the same features. `unseen` marks new subjects that are not old ones."""

    old: Study
    new: Study
    old_features: pd.DataFrame
    new_features: pd.DataFrame
    unseen: NDArray[np.bool_]

    def stacked(self, training: pd.Index, with_group: bool = False) -> tuple[Matrix, Matrix]:
        """Return the features and the covariates of `training`, and then of the new subjects."""
        subjects = self.new_features.index
        columns = {
            name: (_column(self.old, name), _column(self.new, name))
            for name in covariate_names(self.new)
        }
        if with_group and self.old.groups.nunique() > 1:
            columns["the group"] = self.old.groups, self.new.groups
        known = {
            name: _continued(name, old.reindex(training), new.reindex(subjects))
            for name, (old, new) in columns.items()
        }
        values = [values_of(self.old_features, training), values_of(self.new_features, subjects)]
        rows = pd.RangeIndex(len(training) + len(subjects))
        return np.vstack(values), values_of(encode(pd.DataFrame(known, rows)), rows)


def pair_cohorts(old: Study, new: Study) -> Cohorts:
    if not has_features(old.run):
        raise SynchrostateError(
            f"{old.run.path} has no features to train on. Run it again with features=[...]."
        )
    require_unbiased_features(old)
    trained = features_and_covariates(old, covariate_names(new))[0]
    fresh = new.table.dropna(how="all")
    shared = trained.columns.intersection(fresh.dropna(axis=1, how="all").columns)
    if shared.empty:
        raise SynchrostateError(
            f"The new recordings share no feature with {old.run.path}. Its conditions are "
            f"{listed(old.conditions)}, and theirs are {listed(new.conditions)}. Give them the "
            "same names, with data.conditions or data.pattern."
        )
    if len(lacking := trained.columns.difference(shared)):
        warn(
            f"The new recordings lack {len(lacking)} of {trained.shape[1]} features "
            f"({listed(lacking, 3)}). The model was trained without them, so it is not the one "
            "that was validated."
        )
    _compare_recordings(old, new)
    trained, fresh = trained[shared], fresh[shared]
    return Cohorts(old, new, trained, fresh, ~_seen_before(trained, fresh))


def _seen_before(old: pd.DataFrame, new: pd.DataFrame) -> NDArray[np.bool_]:
    """Find new subjects whose features are an old subject's, under whatever name."""
    rows = old.to_numpy()
    same = np.array(
        [np.isclose(rows, row, 1e-6, 0, equal_nan=True).all(axis=1).any() for row in new.to_numpy()]
    )
    # Features that take few values can be equal by chance, as they then are among the old.
    same &= not old.duplicated().any()
    if same.any():
        warn(
            f"The features of {listed(new.index[same], 6)} equal those of subjects that the model "
            "was trained on, so they do not count towards its accuracy."
        )
    if len(named := new.index[~same].intersection(old.index)):
        warn(
            f"The model was trained on subjects named {listed(named, 6)} too. If these are the "
            "same people, its accuracy on them says nothing of new ones."
        )
    return same


def _compare_recordings(old: Study, new: Study) -> None:
    channels = [set(each.run.tables["channels"].iloc[:, 0]) for each in (old, new)]
    if differing := channels[0] ^ channels[1]:
        warn(
            f"Only one of the two cohorts has the channels {listed(sorted(differing), 6)}, so "
            "their features may not be comparable. Use the same data.channels for both."
        )
    before, now = (
        each.run.tables["recordings"].query("status == 'ok'")["n_trials"].median()
        for each in (old, new)
    )
    if max(before, now) > MOST_TRIAL_RATIO * min(before, now):
        warn(
            f"The new recordings have a median of {now:g} trials, and the model was trained on "
            f"{before:g}. Most measures depend on that number, which can shift all predictions."
        )


def _column(study: Study, name: str) -> pd.Series:
    try:
        return study.participants[find_column(study.participants, name)]
    except SynchrostateError:
        raise SynchrostateError(
            f"The model allows for {name}, which the participants table of "
            f"{study.run.summary['data']['name']} lacks. Add that column, or set "
            "statistics.covariates=[] to train without it."
        ) from None


def _continued(name: str, old: pd.Series, new: pd.Series) -> pd.Series:
    """Return the old values and then the new, without those that training cannot speak for."""
    if is_number(old):
        new = pd.to_numeric(new, errors="coerce")
    else:
        old, new = old.map(str, na_action="ignore"), new.map(str, na_action="ignore")
        new = new.where(new.isin(old.dropna()))
    if len(lacking := new.index[new.isna()]):
        warn(
            f"For {listed(lacking, 6)}, {name} is missing or has a value that no training subject "
            "had. The training subjects' average takes its place."
        )
    return pd.Series([*old, *new])
