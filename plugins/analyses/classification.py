"""Can the group, or a score, be predicted for subjects that the model has not seen?"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from core import Analysis, Answer, Figure, Findings, Run, Study, hookimpl

from ._design import has_features, has_only_conditions, require_unbiased_features

# Each figure's title, and the part of the summary that it shows.
FIGURES = {
    "permutation_test": ("Accuracy against chance", "classification"),
    "roc": ("ROC curve and confusion matrix", "classification"),
    "feature_ranking": ("Feature ranking", "classification"),
    "published_accuracy": ("The published protocol", "classification"),
    "predicted_scores": ("Predicted and observed scores", "prediction"),
    "new_subjects": ("Predictions for the new subjects", "external"),
}


def classification(study: Study, parts: Sequence[Any] = ()) -> Findings:
    """Validate a model of the groups or of a score, or apply that of an earlier run."""
    from ._classification import external, groups, scores

    require_unbiased_features(study)
    if study.config["validation"]["trained_on"]:
        return external.apply_run(study)
    if study.config["validation"]["target"]:
        return scores.predict_score(study)
    if has_only_conditions(study.run):
        reason = "There are no groups to tell apart"
        return Findings(answers=[Answer("classifier", "untested", reason, section="statistics")])
    return groups.classify_groups(study, parts)


def _parts(study: Study) -> Sequence[Callable[[], Any]]:
    settings, chosen = study.config["validation"], study.classifier
    if settings["trained_on"] or settings["target"] or not chosen or chosen.plugin.batched:
        return []
    from ._classification.groups import share_shuffles

    require_unbiased_features(study)
    return share_shuffles(study)


def _applies(run: Run) -> bool:
    asked = run.config["classifier"]["name"] != "none" or run.config["validation"].get("target")
    return bool(asked) and has_features(run)


def _methods(run: Run) -> str:
    from ._classification.methods import describe

    return describe(run)


def _draw(name: str, run: Run) -> Any:
    if not (found := run.summary.get(FIGURES[name][1])):
        return None
    from core.report.view import View

    from ._classification import figures, prediction_figures

    module = figures if FIGURES[name][1] == "classification" else prediction_figures
    return getattr(module, name)(View(run), found)


def _headline(run: Run) -> dict[str, Any]:
    result = run.summary.get("classification") or {}
    if "balanced_accuracy" not in (nested := result.get("nested") or {}):
        return {}
    folds = run.tables["predictions"][["subject", "group", "fold"]].to_csv()
    row = {name: nested.get(name) for name in ("accuracy", "balanced_accuracy", "p_value", "null")}
    published = (result["published"] or {}).get("accuracy")
    return row | {"published_accuracy": published, "shuffles": f"{run.config['seed']} {folds}"}


@hookimpl
def synchrostate_analyses() -> list[Analysis]:
    figures = tuple(
        Figure(name, partial(_draw, name), title=title, section="classification")
        for name, (title, _) in FIGURES.items()
    )
    return [
        Analysis(
            "classification",
            classification,
            applies=_applies,
            after=("balance",),
            questions=("classifier",),
            parts=_parts,
            headline=_headline,
            methods=_methods,
            figures=figures,
        )
    ]
