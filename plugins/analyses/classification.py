"""Can the group, or a score, be predicted for subjects that the model has not seen?"""

from collections.abc import Callable, Sequence
from typing import Any

from core import Analysis, Answer, Findings, Run, Study, hookimpl

from ._figures import figures
from .inference import has_only_conditions

FIGURES = figures(
    "classification",
    permutation_test="Accuracy against chance",
    roc="ROC curve and confusion matrix",
    feature_ranking="Feature ranking",
    published_accuracy="The published protocol",
    predicted_scores="Predicted and observed scores",
    new_subjects="Predictions for the new subjects",
)


def classification(study: Study, parts: Sequence[Any] = ()) -> Findings:
    """Validate a model of the groups or of a score, or apply that of an earlier run."""
    from core.toolkits.statistics import require_unbiased_features

    from . import _classification as answer

    require_unbiased_features(study)
    if study.config["validation"]["trained_on"]:
        return answer.of_new_subjects(study)
    if study.config["validation"]["target"]:
        return answer.of_score(study)
    if has_only_conditions(study.run):
        reason = "There are no groups to tell apart"
        return Findings(answers=[Answer("classifier", "untested", reason, section="statistics")])
    return answer.of_groups(study, parts)


def _parts(study: Study) -> Sequence[Callable[[], Any]]:
    settings, chosen = study.config["validation"], study.classifier
    if settings["trained_on"] or settings["target"] or not chosen or chosen.plugin.batched:
        return []
    from core.toolkits.statistics import require_unbiased_features
    from core.toolkits.validation import share_shuffles

    require_unbiased_features(study)
    return share_shuffles(study)


def _applies(run: Run) -> bool:
    asked = run.config["classifier"]["name"] != "none" or run.config["validation"].get("target")
    return bool(asked) and "features" in run.tables


def _methods(run: Run) -> str:
    from ._classification import describe

    return describe(run)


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
    return [
        Analysis(
            "classification",
            classification,
            applies=_applies,
            questions=("classifier",),
            parts=_parts,
            methods=_methods,
            headline=_headline,
            figures=FIGURES,
        )
    ]
