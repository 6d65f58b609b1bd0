"""Refit an earlier run's model from its stored features, and apply it to this run's subjects."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from core import Answer, Findings, Matrix, Study, open_run, warn
from core.classification import external
from core.classification.cohort import gather_cohort, values_of
from core.classification.confounds import is_significant
from core.classification.preparation import regress_out
from core.classification.regression import plan_regression
from core.classification.search import Candidate
from core.classification.solver import Solver
from core.errors import SynchrostateError
from core.report.wording import counted, joined
from core.wording import listed

from .._balance import Imbalance, group_imbalance, score_imbalance
from .answer import accuracy_text, error_text, judge
from .cohorts import Cohorts, pair_cohorts
from .inputs import classifier_of, covariate_names, find_score, settings_of


def apply_run(new: Study) -> Findings:
    settings = settings_of(new)
    old = Study(open_run(str(settings.trained_on)))
    cohorts = pair_cohorts(old, new)
    table, found, imbalance = (_predict_score if settings.target else _classify)(cohorts)
    found |= {
        "trained_on": old.run.path.name,
        "n_features": cohorts.old_features.shape[1],
        "n_subjects": len(table),
        "covariates": covariate_names(new),
    }
    return Findings(
        tables={"predictions": table.reset_index()},
        summary={"external": found},
        answers=[_answer(found, table, imbalance, old)],
    )


def _classify(cohorts: Cohorts) -> tuple[pd.DataFrame, dict[str, Any], Imbalance]:
    old, new, subjects = cohorts.old, cohorts.new, cohorts.new_features.index
    cohort = gather_cohort(cohorts.old_features, old.groups, old.positive)
    solver = Solver(classifier_of(new), len(cohort.groups), new.config["seed"])
    values, covariates = cohorts.stacked(cohort.subjects)
    scores, choice = external.classify_new(cohort, values, covariates, solver, settings_of(new))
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
    imbalance = group_imbalance(new)
    if (known := groups.isin(cohort.groups).to_numpy() & cohorts.unseen).any():
        labels = pd.Index(cohort.groups).get_indexer(pd.Index(groups[known]))
        tested = replace(cohort, subjects=subjects[known], labels=labels)
        found["test"] = external.score_classes(tested, scores[known], solver.seed)
        if imbalance and is_significant(found["test"]):
            left = _without(imbalance, scores[known], tested.subjects)
            found["adjusted"] = external.score_classes(tested, left, solver.seed)
    return table, found, imbalance


def _predict_score(cohorts: Cohorts) -> tuple[pd.DataFrame, dict[str, Any], Imbalance]:
    old, new, subjects = cohorts.old, cohorts.new, cohorts.new_features.index
    settings, seed = settings_of(new), new.config["seed"]
    score = find_score(old, str(settings.target), covariate_names(new))
    trained = plan_regression(cohorts.old_features, score, old.groups, settings, seed=seed)
    values, design = cohorts.stacked(trained.subjects, with_group=True)
    predictions, choice = external.predict_new(trained.score, values, design, settings, seed)
    try:
        observed = find_score(new, str(settings.target), []).reindex(subjects)
    except SynchrostateError:  # The new subjects need not have the score.
        observed = pd.Series(np.nan, subjects, name=score.name)
    groups = new.groups.reindex(subjects)
    table = pd.DataFrame({"group": groups, "observed": observed, **predictions}, subjects)
    found = {
        "target": score.name,
        "within_groups": bool(trained.group.any()),
        **_training(len(trained.subjects), values, choice),
    }
    imbalance = score_imbalance(new, observed)
    if len(known := table[observed.notna() & cohorts.unseen]) > 1:
        group = pd.factorize(known["group"].map(str))[0]
        found["test"] = external.score_predictions(known, group, seed)
        if imbalance and is_significant(found["test"]):
            gain = (known["predicted"] - known["baseline"]).to_numpy()[:, None]
            left = known["baseline"] + _without(imbalance, gain, known.index)[:, 0]
            found["adjusted"] = external.score_predictions(
                known.assign(predicted=left), group, seed
            )
    return table, found, imbalance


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


def _answer(found: dict[str, Any], table: pd.DataFrame, imbalance: Imbalance, old: Study) -> Answer:
    test, target = found["test"], found.get("target")
    what = target or "group"
    details = [
        f"The model was trained on the {found['n_trained']} subjects of {found['trained_on']}. "
        "tables/predictions.csv has its prediction for each new subject."
    ]
    before = (old.run.summary.get("verdicts") or {}).get("classifier")
    if before in ("no", "confounded"):
        result = "confounded" if before == "confounded" else "no better than chance"
        details.insert(0, f"In its own run, the model's result was {result}.")
    if test and target:
        details.append(
            f"For {counted(test['n_subjects'], 'new subject')}, {error_text(found, test)}"
        )
    elif test:
        scored = accuracy_text(found["label"], test)
        details.append(f"On {counted(test['n_subjects'], 'new subject')}, {scored}")
    if test and test["p_value"] is not None:
        relation = f"{target} follows" if target else "the new groups differ in"
        verdict, sentence, doubts = judge(test, found["adjusted"], imbalance, relation)
    else:
        tally = table["predicted"].value_counts().sort_index().items()
        placed = "" if target else f" ({joined(f'{n} as {name}' for name, n in tally)})"
        lacking = "subjects of every group" if test else f"new subjects whose {what} is known"
        sentence = f"Predicted for {counted(len(table), 'subject')}{placed}; a test needs {lacking}"
        verdict, doubts = "untested", []
    return Answer(
        "classifier",
        verdict,
        sentence,
        question=f"Can the trained model predict the {what} of new subjects?",
        details=[*doubts, *details],
        section="classification",
    )
