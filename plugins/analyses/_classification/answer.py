"""What the model found, in plain words."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from core import Answer
from core.classification.confounds import ALPHA, is_significant
from core.model.findings import Verdict
from core.report.wording import MISSING, joined, number, p_equals, percent, probability

if TYPE_CHECKING:
    from .._balance import Imbalance

RATES = {
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
}


def classifier_answer(found: dict[str, Any], imbalance: "Imbalance") -> Answer:
    nested = found["nested"]
    details = [f"On subjects that it had not seen, {accuracy_text(found['label'], nested)}"]
    if found["covariates"]:
        details.append(f"It was given the features with {joined(found['covariates'])} removed.")
    if (alone := found["without_features"]) and is_significant(nested):
        better = alone["balanced_accuracy"] >= nested["balanced_accuracy"]
        details.append(
            "Without the features, from data quality and what is known of the subjects alone, "
            f"it reaches {merit(alone)} in the same folds."
            + " That is as good, so the features may add nothing."
            * better
        )
    verdict, sentence, doubts = judge(nested, found["adjusted"], imbalance, "the groups differ in")
    return Answer(
        "classifier",
        verdict,
        sentence,
        question="Can a classifier tell the groups apart?",
        details=[*doubts, *details, _published(found)],
        section="classification",
    )


def score_answer(found: dict[str, Any], imbalance: "Imbalance") -> Answer:
    name, nested = found["target"], found["nested"]
    verdict, sentence, doubts = judge(nested, found["adjusted"], imbalance, f"{name} follows")
    return Answer(
        "classifier",
        verdict,
        sentence,
        question=f"Can the features predict {name}?",
        details=[*doubts, f"For subjects that it had not seen, {error_text(found, nested)}"],
        section="classification",
    )


def judge(
    found: dict[str, Any], adjusted: dict[str, Any] | None, imbalance: "Imbalance", relation: str
) -> tuple[Verdict, str, list[str]]:
    """Return the verdict, its line, and the sentences on what else could explain the result."""
    if (p := found["p_value"]) is None:
        return "untested", f"{merit(found)}, not tested against chance", []
    result = f"{merit(found)}, {p_equals(p)}"
    if 1 / (found["permutations"] + 1) > ALPHA:
        return "untested", f"Too few shuffles to tell: {result}", []
    if p > ALPHA:
        return "no", f"Not better than chance: {result}", []
    if adjusted is None:
        return "yes", f"Better than chance: {result}", []
    cause, left = (
        f"{relation} {imbalance.what}",
        f"{merit(adjusted)}, {p_equals(adjusted['p_value'])}",
    )
    if imbalance.inseparable:
        doubt = f"The groups hardly overlap in {imbalance.what}, so no model can allow for that."
    elif is_significant(adjusted):
        doubt = f"Although {cause}, the result holds after allowing for that ({left})."
        return "yes", f"Better than chance: {result}", [doubt]
    else:
        doubt = f"After allowing for {imbalance.what}, it is no better than chance ({left})."
    doubt += " The result may still be real, but this study cannot tell the two explanations apart."
    return (
        "confounded",
        f"Cannot tell: {cause}, which could explain its {result}",
        [doubt, imbalance.advice],
    )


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
