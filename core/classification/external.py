"""Refit an earlier run's model from its stored features, and apply it to this run's subjects."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from core.classification import folds
from core.classification.evaluate import is_significant
from core.classification.folds import Cohort, Indices, gather_cohort, values_of
from core.classification.nested import (
    against_shuffles,
    area_under_curve,
    balanced_accuracy,
    rates,
    train_and_score,
    wilson_interval,
)
from core.classification.regression import errors, explained, plan_regression, train_and_predict
from core.classification.search import Candidate, regress_out
from core.classification.solver import Solver
from core.classification.study import (
    Validated,
    classifier_of,
    features_and_covariates,
    find_score,
    settings_of,
)
from core.contract.records.measure import Matrix
from core.errors import SynchrostateError, warn
from core.inference.confounds import Imbalance, imbalance_of
from core.inference.study import Study
from core.inference.tests import require_unbiased_features
from core.io.run.folder import open_run
from core.stats.covariates import encode, find_column, is_number
from core.wording import listed

# Most measures of connectivity rise as trials get fewer.
MOST_TRIAL_RATIO = 1.25
# Nothing is trained again for a shuffle, so many cost little.
SHUFFLES = 9999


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
            for name in self.new.statistics.covariates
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


def apply_trained(study: Study) -> Validated:
    """Apply the model of the run that `validation.trained_on` names to a study's subjects.

    Parameters
    ----------
    study : Study
        The study, whose `validation` settings are obeyed.

    Returns
    -------
    tuple of dict and DataFrame
        What summary.json holds under "external", and tables/predictions.csv.
    """
    settings = settings_of(study)
    old = Study(open_run(str(settings.trained_on)))
    cohorts = pair_cohorts(old, study)
    table, found = (_predict_score if settings.target else _classify)(cohorts)
    return found | {
        "trained_on": old.run.path.name,
        "trained_verdict": (old.run.summary.get("verdicts") or {}).get("classifier"),
        "n_features": cohorts.old_features.shape[1],
        "n_subjects": len(table),
        "covariates": study.statistics.covariates,
    }, table.reset_index()


def _classify(cohorts: Cohorts) -> tuple[pd.DataFrame, dict[str, Any]]:
    old, new, subjects = cohorts.old, cohorts.new, cohorts.new_features.index
    cohort = gather_cohort(cohorts.old_features, old.groups, old.positive)
    solver = Solver(classifier_of(new), len(cohort.groups), new.config["seed"])
    values, covariates = cohorts.stacked(cohort.subjects)
    keys = folds.random_keys(solver.seed, folds.INNER, training := len(cohort.labels))
    left = regress_out(values, covariates, training)
    (scores,), choice = train_and_score(left, cohort.labels[None], keys, solver, settings_of(new))
    groups = new.groups.reindex(subjects)
    table = pd.DataFrame(scores, subjects, [f"score_{name}" for name in cohort.groups])
    table.insert(0, "predicted", np.array(cohort.groups)[scores.argmax(axis=1)])
    table.insert(0, "group", groups)
    found = {
        "classifier": solver.classifier.plugin.name,
        "label": solver.label,
        "scaled": solver.classifier.plugin.scaled,
        "groups": cohort.groups,
        "positive": cohort.groups[cohort.positive],
        **_training(len(cohort.subjects), values, choice),
    }
    if unknown := set(groups.dropna()) - set(cohort.groups):
        warn(
            f"The classifier knows the groups {listed(cohort.groups)}, so subjects of "
            f"{listed(sorted(unknown))} do not count towards its accuracy. If those are the same "
            "groups, give them the same names."
        )
    imbalance = imbalance_of(new, "groups")
    if (known := groups.isin(cohort.groups).to_numpy() & cohorts.unseen).any():
        labels = pd.Index(cohort.groups).get_indexer(pd.Index(groups[known]))
        tested = replace(cohort, subjects=subjects[known], labels=labels)
        found["test"] = score_classes(tested, scores[known], solver.seed)
        if imbalance and is_significant(found["test"]):
            left = _without(imbalance, scores[known], tested.subjects)
            found["adjusted"] = score_classes(tested, left, solver.seed)
    return table, found


def _predict_score(cohorts: Cohorts) -> tuple[pd.DataFrame, dict[str, Any]]:
    old, new, subjects = cohorts.old, cohorts.new, cohorts.new_features.index
    settings, seed = settings_of(new), new.config["seed"]
    score = find_score(old, str(settings.target), new.statistics.covariates)
    trained = plan_regression(cohorts.old_features, score, old.groups, settings, seed=seed)
    values, design = cohorts.stacked(trained.subjects, with_group=True)
    keys, target = folds.random_keys(seed, folds.INNER, len(trained.score)), trained.score[:, None]
    baseline, predicted, choice = train_and_predict(values, design, target, keys, settings)
    predictions = {"predicted": predicted[:, 0], "baseline": baseline[:, 0]}
    try:
        observed = find_score(new, str(settings.target), []).reindex(subjects)
    except SynchrostateError:  # The new subjects need not have the score.
        observed = pd.Series(np.nan, subjects, name=score.name)
    groups = new.groups.reindex(subjects)
    table = pd.DataFrame({"group": groups, "observed": observed, **predictions}, subjects)
    found = {
        "target": score.name,
        "observed": observed.name if observed.count() else None,
        "within_groups": bool(trained.group.any()),
        **_training(len(trained.subjects), values, choice),
    }
    imbalance = imbalance_of(new, str(observed.name)) if observed.count() else Imbalance()
    if len(known := table[observed.notna() & cohorts.unseen]) > 1:
        group = pd.factorize(known["group"].map(str))[0]
        found["test"] = score_predictions(known, group, seed)
        if imbalance and is_significant(found["test"]):
            gain = (known["predicted"] - known["baseline"]).to_numpy()[:, None]
            left = known["baseline"] + _without(imbalance, gain, known.index)[:, 0]
            found["adjusted"] = score_predictions(known.assign(predicted=left), group, seed)
    return table, found


def _training(subjects: int, values: Matrix, choice: Candidate) -> dict[str, Any]:
    chosen = {
        name: str(value) for name, value in {**choice.parameters, "size": choice.size}.items()
    }
    imputed = int(np.isnan(values).sum())
    return {
        "n_trained": subjects,
        "n_imputed": imputed,
        "chosen": chosen,
        "test": None,
        "adjusted": None,
    }


def _without(imbalance: Imbalance, outputs: Matrix, subjects: pd.Index) -> Matrix:
    """Return the model's outputs, less their mean and what the unbalanced measures explain."""
    left = regress_out(outputs, values_of(imbalance.values, subjects), len(subjects))
    return left - left.mean(axis=0)


def pair_cohorts(old: Study, new: Study) -> Cohorts:
    if "features" not in old.run.tables:
        raise SynchrostateError(
            f"{old.run.path} has no features to train on. Run it again with features=[...]."
        )
    require_unbiased_features(old)
    trained = features_and_covariates(old, new.statistics.covariates)[0]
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


def score_classes(cohort: Cohort, scores: Matrix, seed: int) -> dict[str, Any]:
    """Return the accuracy on `cohort`. Figures that need every group are None if one is absent."""
    labels, predicted, classes = cohort.labels, scores.argmax(axis=1), len(cohort.groups)
    found: dict[str, Any] = {
        "n_subjects": len(labels),
        "accuracy": float(np.mean(predicted == labels)),
        "accuracy_interval": wilson_interval(predicted == labels),
        "chance": 1 / classes,
    }
    if len(np.unique(labels)) < classes:
        return found | {"balanced_accuracy": None, "p_value": None, "permutations": 0}
    shuffled = folds.shuffle_labels(labels, np.zeros_like(labels), SHUFFLES, seed)
    found |= rates(cohort, predicted) | {"auc": area_under_curve(labels, scores)}
    null = balanced_accuracy(shuffled, predicted, classes)
    return found | _tested(found["balanced_accuracy"], null)


def score_predictions(table: pd.DataFrame, group: Indices, seed: int) -> dict[str, Any]:
    """Return the errors of predicted scores, tested by shuffling within each group."""
    observed, baseline, predicted = np.split(
        values_of(table[["observed", "baseline", "predicted"]], table.index), 3, axis=1
    )
    orders = folds.shuffle_labels(np.arange(len(group)), group, SHUFFLES, seed).T
    null = explained(observed, baseline, baseline + (predicted - baseline)[orders, 0])
    found = errors(table)
    return {"n_subjects": len(table), **found, **_tested(found["r_squared"], null.round(12))}


def _tested(observed: float, null: Matrix) -> dict[str, Any]:
    test = against_shuffles(observed, null.tolist())
    return {key: test[key] for key in ("p_value", "permutations")}
