"""What a model found, and how, in plain words."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from core import Answer, Evidence, Findings, Run, Study
from core.toolkits.reporting import (
    MISSING,
    counted,
    joined,
    number,
    p_equals,
    percent,
    probability,
    settings_text,
)
from core.toolkits.statistics import ALPHA, imbalance_of
from core.toolkits.validation import PENALTIES, apply_trained, classify_groups, predict_score

RATES = {
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
}


def of_groups(study: Study, parts: Sequence[Any]) -> Findings:
    found, predictions = classify_groups(study, parts)
    nested = found["nested"]
    details = [f"On subjects that it had not seen, {accuracy_text(found['label'], nested)}"]
    if found["covariates"]:
        details.append(f"It was given the features with {joined(found['covariates'])} removed.")
    if (alone := found["without_features"]) and (nested["p_value"] or 1) <= ALPHA:
        better = alone["balanced_accuracy"] >= nested["balanced_accuracy"]
        details.append(
            "Without the features, from data quality and what is known of the subjects alone, "
            f"it reaches {merit(alone)} in the same folds."
            + " That is as good, so the features may add nothing."
            * better
        )
    question = "Can a classifier tell the groups apart?"
    return Findings(
        tables={"predictions": predictions},
        summary={"classification": found},
        shown=performance(found, study.run.word_for("group", found["positive"])),
        **_weighed(study, found, "groups", question, [*details, _published(found)]),
    )


def of_score(study: Study) -> Findings:
    found, predictions = predict_score(study)
    details = [f"For subjects that it had not seen, {error_text(found, found['nested'])}"]
    question = f"Can the features predict {found['target']}?"
    return Findings(
        tables={"predictions": predictions},
        summary={"prediction": found},
        **_weighed(study, found, found["target"], question, details),
    )


def of_new_subjects(study: Study) -> Findings:
    found, table = apply_trained(study)
    test, target = found["test"], found.get("target")
    what = target or "group"
    details = [
        f"The model was trained on the {found['n_trained']} subjects of {found['trained_on']}. "
        "tables/predictions.csv has its prediction for each new subject."
    ]
    if (before := found["trained_verdict"]) in ("no", "confounded"):
        was = "confounded" if before == "confounded" else "no better than chance"
        details.insert(0, f"In its own run, the model's result was {was}.")
    if test:
        who = counted(test["n_subjects"], "new subject")
        scored = error_text(found, test) if target else accuracy_text(found["label"], test)
        details.append(f"{'For' if target else 'On'} {who}, {scored}")
    question = f"Can the trained model predict the {what} of new subjects?"
    if test and test["p_value"] is not None:
        result = _weighed(study, found, found.get("observed") or "groups", question, details)
    else:
        tally = table["predicted"].value_counts().sort_index().items()
        placed = "" if target else f" ({joined(f'{n} as {name}' for name, n in tally)})"
        lacking = "subjects of every group" if test else f"new subjects whose {what} is known"
        line = f"Predicted for {counted(len(table), 'subject')}{placed}; a test needs {lacking}"
        result = _untested(line, question, details)
    return Findings(tables={"predictions": table}, summary={"external": found}, **result)


def _untested(line: str, question: str, details: list[str]) -> dict[str, Any]:
    said: dict[str, Any] = {"question": question, "details": details, "section": "classification"}
    return {"answers": [Answer("classifier", "untested", line, **said)]}


def _weighed(
    study: Study, found: dict[str, Any], contrast: str, question: str, details: list[str]
) -> dict[str, Any]:
    """Return the findings' evidence, or their answer if there was no test."""
    test, adjusted = found.get("nested") or found["test"], found["adjusted"]
    if (p := test["p_value"]) is None:
        return _untested(f"{merit(test)}, not tested against chance", question, details)
    result = f"{merit(test)}, {p_equals(p)}"
    if 1 / (test["permutations"] + 1) > ALPHA:
        return _untested(f"Too few shuffles to tell: {result}", question, details)

    def words(verdict: str) -> list[str]:
        if verdict == "no":
            return [f"Not better than chance: {result}{_rules_out(test)}"]
        if not (imbalance := imbalance_of(study, contrast)):
            return [f"Better than chance: {result}"]
        who = "the groups differ in" if contrast == "groups" else f"{contrast} follows"
        cause, left = (
            f"{who} {imbalance.what}",
            f"{merit(adjusted)}, {p_equals(adjusted['p_value'])}",
        )
        if verdict == "yes":
            holds = f"Although {cause}, the result holds after allowing for that ({left})."
            return [f"Better than chance: {result}", holds]
        doubt = f"After allowing for {imbalance.what}, it is no better than chance ({left})."
        if imbalance.inseparable:
            doubt = (
                f"The groups hardly overlap in {imbalance.what}, so no model can allow for that."
            )
        doubt += (
            " The result may still be real, but this study cannot tell the two explanations apart."
        )
        return [f"Cannot tell: {cause}, which could explain its {result}", doubt, imbalance.advice]

    tests = pd.DataFrame(
        {"p_corrected": [p], "p_adjusted_corrected": adjusted and adjusted["p_value"]}
    )
    figure = "predicted_scores" if "target" in found else "permutation_test"
    evidence = Evidence(
        "classifier",
        tests,
        contrast=contrast,
        question=question,
        details=details,
        words=words,
        section="classification",
        figure=figure if "nested" in found else "new_subjects",
    )
    return {"evidence": [evidence]}


def _rules_out(test: dict[str, Any]) -> str:
    """Take a real model's figure to scatter as those of the shuffles do."""
    if not len(null := pd.Series(test.get("null", []), dtype=float)):
        return ""
    needed = null.quantile(1 - ALPHA, "higher") + 0.84 * null.std()
    if needed >= 1:
        return "; with so few subjects, that rules out nothing"
    figure = merit({"r_squared" if "r_squared" in test else "balanced_accuracy": needed})
    return f", though {figure} would have been found four times in five"


def merit(found: dict[str, Any]) -> str:
    if "r_squared" in found:
        return f"R²\u00a0=\u00a0{number(round(found['r_squared'], 2))}"
    return f"{percent(found['balanced_accuracy'])} balanced accuracy"


def accuracy_text(label: str, found: dict[str, Any]) -> str:
    low, high = found["accuracy_interval"]
    text = (
        f"the {label} was right for {percent(found['accuracy'])} (95 % interval {percent(low)} to "
        f"{percent(high)})."
    )
    if found["balanced_accuracy"] is None:
        return text
    return (
        f"{text} Its balanced accuracy was {percent(found['balanced_accuracy'])}, where chance is "
        f"{percent(found['chance'])}."
    )


def error_text(found: dict[str, Any], errors: dict[str, Any]) -> str:
    return (
        f"ridge regression missed {found['target']} by {number(errors['mean_absolute_error'])} on "
        f"average. Without the features, {baseline_name(found)} missed it by "
        f"{number(errors['baseline_mean_absolute_error'])}. R² is the share of that baseline's "
        "squared error that the features remove; it is negative if they do harm."
    )


def baseline_name(found: dict[str, Any]) -> str:
    known = ["the group"] * found["within_groups"] + found["covariates"]
    return f"a prediction from {joined(known)}" if known else "the training subjects' mean"


def performance(found: dict[str, Any], positive: str) -> dict[str, pd.DataFrame]:
    """Return the page's table, under its title."""
    protocols = {
        "Nested": found["nested"],
        "Nested, allowing for confounds": found["adjusted"],
        "Nested, without the features": found["without_features"],
        "Published protocol": found["published"],
    }
    rows = [
        {
            "Protocol": name,
            **{heading: percent(scores.get(rate)) for rate, heading in RATES.items()},
            "AUC": f"{scores['auc']:.2f}" if "auc" in scores else MISSING,
            "p": probability(scores.get("p_value")),
        }
        for name, scores in protocols.items()
        if scores
    ]
    table = pd.DataFrame(rows)
    note = f"Sensitivity refers to {positive}. Report the first row. See tables/predictions.csv."
    table.attrs = {"note": note, "strong": [0]}
    return {f"Performance of the {found['label']}": table}


def _published(found: dict[str, Any]) -> str:
    published = found["published"]
    accuracy = percent(published["accuracy"])
    if published["protocol"] == "resubstitution":
        return (
            f"Scored on the subjects that it trained on, it gets {accuracy}. That says nothing of "
            "new subjects: one nearest neighbour gets 100\u00a0% on any data."
        )
    runs = [run for run in published["grid"] if run["classifier"] == found["classifier"]]
    cases = list(dict.fromkeys(run["case"] for run in runs))
    subset = (
        f" and using only the features “{cases[0]}”" if len(cases) == 1 and cases != ["all"] else ""
    )
    flaws = [f"it is the best of {len(runs)} runs"] * (len(runs) > 1)
    if any(run["size"] != "all" for run in runs):
        flaws.append("the features were ranked on all subjects")
    doubt = f" Such a figure tends to be too high, even on pure noise, since {joined(flaws)}."
    doubt *= bool(flaws) and published["balanced_accuracy"] > found["nested"]["balanced_accuracy"]
    return f"The published protocol, leaving one subject out{subset}, gives {accuracy}.{doubt}"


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
