"""The model's sentences in the methods paragraph."""

from typing import Any

from core import Run
from core.toolkits.reporting import counted, joined, settings_text
from core.toolkits.validation import PENALTIES


def describe(run: Run) -> str:
    kinds = ("classification", "prediction", "external")
    if not (found := next(filter(None, map(run.summary.get, kinds)), None)):
        return ""
    said = [
        f"{_model(run, found)} {_scheme(found)}.",
        f"Only the training subjects were used for {joined(_steps(run, found))}.",
    ]
    test = found.get("nested") or found["test"]
    if test and test["permutations"]:
        figure, shuffled = (
            ("R²", "the scores" + " within groups" * found["within_groups"])
            if "target" in found
            else ("Balanced accuracy", "the labels")
        )
        how = "by repeating the whole procedure on" if "nested" in found else "against"
        said.append(
            f"{figure} was tested {how} {test['permutations']:,} permutations of {shuffled}."
        )
    if found.get("adjusted"):
        said.append(
            "The test was repeated after regressing out the measures that could confound it."
        )
    return " ".join(said)


def _model(run: Run, found: dict[str, Any]) -> str:
    if "target" in found:
        penalties = joined((f"{each:g}" for each in sorted(PENALTIES)), "or")
        return (
            f"The score {found['target']} was predicted by ridge regression (a penalty of "
            f"{penalties} times the number of features)"
        )
    parameters = settings_text({k: v for k, v in run.config["classifier"].items() if k != "name"})
    model = f"the {found['label']}" if "label" in found else found["classifier"]
    return f"Subjects were classified by {model}" + f" ({parameters})" * bool(parameters)


def _scheme(found: dict[str, Any]) -> str:
    if "nested" not in found:
        return f"after training on a separate cohort of {found['n_trained']} subjects"
    folds = found["nested"]["folds"]
    outer = "leave-one-subject-out" if folds == found["n_subjects"] else f"{folds}-fold"
    return f"under nested {outer} cross-validation"


def _steps(run: Run, found: dict[str, Any]) -> list[str]:
    settings, steps = run.config["validation"], []
    if removed := ["the group"] * found.get("within_groups", False) + found.get("covariates", []):
        steps.append(f"regressing out {joined(removed)}")
    if missing := found.get("n_imputed"):
        steps.append(f"imputing {counted(missing, 'missing value')} by the mean")
    if "target" in found:
        steps += [
            "z-scoring each feature",
            "ranking the features by their correlation with the score",
        ]
    else:
        ranking = "Fisher's ratio" if len(found["groups"]) == 2 else "the ANOVA F"
        steps += ["scaling each feature to the range 0 to 1"] * found.get("scaled", True)
        steps.append(f"ranking the features by {ranking}")
    return [
        *steps,
        f"choosing the parameters and the number of features ({joined(settings['sizes'], 'or')}) "
        f"in {settings['inner_folds']} inner folds",
    ]
