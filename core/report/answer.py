"""What a run found, in plain words."""

from dataclasses import dataclass
from typing import Any, Literal

from core.report.view import View
from core.report.wording import (
    ALPHA,
    CORRECTIONS,
    capital,
    counted,
    joined,
    number,
    p_equals,
    percent,
    probability,
    span,
)

SMALL_GROUP = 30
SCOPES = {
    "recording": "each recording",
    "group": "each group's mean",
    "cohort": "all recordings together",
}


@dataclass(frozen=True)
class Answer:
    """`tone` says whether there is evidence, and `section` where the page shows it."""

    question: str
    verdict: str
    detail: str
    section: str
    tone: Literal["yes", "partly", "no", "plain"] = "plain"


def answers(view: View) -> list[Answer]:
    asked = (_data, _states, _groups, _conditions, _scores, _classifier, _certainty)
    return [answer for ask in asked if (answer := ask(view))]


def _data(view: View) -> Answer:
    data = view.summary["data"]
    sizes = [f"{view.group_name(group)} ({size})" for group, size in data["groups"].items()]
    if sizes and (others := data["n_subjects"] - sum(data["groups"].values())):
        sizes.append(f"{others} without a group")
    kind = "simulated subject" if view.summary["simulated"] else "subject"
    verdict = counted(data["n_subjects"], kind) + (f": {joined(sizes)}" if sizes else "")
    excluded = len(data["excluded"])
    detail = (
        f"{counted(data['n_recordings'], 'recording')} in "
        f"{counted(len(view.conditions), 'condition')} ({joined(view.conditions)}), with "
        f"{data['n_channels']} channels at {number(data['sfreq'])}\u00a0Hz and "
        f"{span(view.used['n_trials'].min(), view.used['n_trials'].max())} trials each. "
        + (f"{excluded} more had to be excluded." if excluded else "None was excluded.")
    )
    return Answer("What data?", verdict, detail, "quality")


def _states(view: View) -> Answer | None:
    if not (states := view.summary["states"]):
        return None
    question, k, test = "Were states found?", states["k"], states["surrogate"]
    usual = f" (median {number(k['median'])})" if k["min"] != k["max"] else ""
    found = (
        f"The frames of {SCOPES[states['scope']]} were sorted into {span(k['min'], k['max'])} "
        f"state{'s' * (k['max'] != 1)}{usual}."
    )
    if not (test and test["tested"]):
        why = "could not be made" if test else "was not run"
        detail = f"{found} Clustering returns states even in noise, and the surrogate test {why}."
        return Answer(question, "Described, but not tested", detail, "states")
    passed, tested = test["significant"], test["tested"]
    detail = (
        f"{found} Clustering returns states even in noise, so recordings were tested against "
        f"time-shifted trials: {passed} of {tested} passed, where chance would pass about "
        f"{number(round(ALPHA * tested, 1))}. Passing shows that patterns are locked to the "
        "stimulus, not that they are discrete."
    )
    if _chance_of_passing(passed, tested) > ALPHA:
        verdict = "No evidence of stimulus-locked states" + (" beyond chance" if passed else "")
        return Answer(question, verdict, detail, "states", "no")
    if passed > tested / 2:
        share = "all" if passed == tested else "most"
        verdict = f"Stimulus-locked patterns in {share} recordings tested"
        return Answer(question, verdict, detail, "states", "yes")
    verdict = f"Stimulus-locked patterns in only {passed} of {tested} recordings"
    return Answer(question, verdict, detail, "states", "partly")


def _chance_of_passing(passed: int, tested: int) -> float:
    """Return how often this many recordings or more would pass, if none were locked."""
    exactly, fewer = (1 - ALPHA) ** tested, 0.0
    for count in range(passed):
        fewer += exactly
        exactly *= (tested - count) / (count + 1) * ALPHA / (1 - ALPHA)
    return round(1 - fewer, 12)


def _groups(view: View) -> Answer:
    question, tests = "Do the groups differ?", view.summary["statistics"]
    if not (tests and tests["tests"]):
        idle = "No feature varies enough." if tests else "No features were computed."
        reason = view.summary["skipped"].get("statistics", idle)
        return Answer(question, "Not tested", reason, "statistics")
    best = view.table("statistics").nsmallest(1, "p").iloc[0]
    survivors, total = tests["significant_corrected"], tests["tests"]
    detail = (
        f"{tests['significant_raw']:,} of {counted(total, 'feature')} reached p ≤ 0.05, where "
        f"chance would give about {number(round(ALPHA * total, 1))}; {survivors or 'none'} "
        f"survived correction ({CORRECTIONS[tests['correction']]}). The strongest was "
        f"“{view.feature_name(best['feature'])}”{_direction(view, best)}: {p_equals(best['p'])}, "
        f"corrected {probability(best['p_corrected'])}."
    )
    mixed = _effects(view, "group") + _effects(view, "interaction")
    if view.summary["mixed_anova"]:
        detail += (
            f" Over all conditions, the mixed ANOVA found {_effect_text(view, 'group')}, and "
            f"{_effect_text(view, 'interaction')}."
        )
    if survivors:
        verdict = f"Yes, in {survivors:,} of {counted(total, 'feature')}"
        return Answer(question, verdict, detail, "statistics", "yes")
    if mixed:
        return Answer(question, "Only in the mixed ANOVA", detail, "statistics", "partly")
    return Answer(question, "No evidence from any single feature", detail, "statistics", "no")


def _direction(view: View, row: Any) -> str:
    means = row[[f"mean_{group}" for group in view.summary["data"]["groups"]]].astype(float)
    group = view.group_name(means.idxmax().removeprefix("mean_"))
    return f", {'higher' if len(means) == 2 else 'highest'} in {group}"


def _effects(view: View, effect: str) -> list[str]:
    """Return the features in which this effect of the mixed ANOVA survives correction."""
    if not view.summary["mixed_anova"]:
        return []
    table = view.table("mixed_anova").sort_values("p")
    passed = table[(table["effect"] == effect) & (table["p_corrected"] <= ALPHA)]
    return [view.feature_name(feature) for feature in passed["feature"]]


def _effect_text(view: View, effect: str) -> str:
    name = (
        "interaction of group and condition" if effect == "interaction" else f"effect of {effect}"
    )
    if not (features := _effects(view, effect)):
        return f"no {name}"
    more = [f"{len(features) - 3} more"] if len(features) > 4 else features[3:]
    return f"an {name} in {joined(features[:3] + more)}"


def _conditions(view: View) -> Answer | None:
    if not (view.summary["mixed_anova"] or {}).get("tests"):
        return None
    question, count = "Do the conditions differ?", len(_effects(view, "condition"))
    detail = f"After correction, the mixed ANOVA found {_effect_text(view, 'condition')}."
    if count:
        return Answer(question, f"Yes, in {counted(count, 'feature')}", detail, "statistics", "yes")
    return Answer(question, "No evidence that they do", detail, "statistics", "no")


def _scores(view: View) -> Answer | None:
    if not (tests := view.summary["correlations"]) or not tests["tests"]:
        return None
    question, count = "Do features follow the scores?", tests["significant_corrected"]
    best = view.table("correlations").nsmallest(1, "p").iloc[0]
    detail = (
        f"The strongest of {counted(tests['tests'], 'correlation')} was between "
        f"“{view.feature_name(best['feature'])}” and “{best['score']}”: "
        f"r = {number(round(best['r'], 2))}, corrected {p_equals(best['p_corrected'])}. "
        "Groups are pooled, and each score is corrected by itself."
    )
    if count:
        verdict = f"{capital(counted(count, 'correlation'))} survived correction"
        return Answer(question, verdict, detail, "statistics", "yes")
    return Answer(question, "No evidence that they do", detail, "statistics", "no")


def _classifier(view: View) -> Answer | None:
    question = "Can a classifier tell the groups apart?"
    if not (found := view.classification):
        reason = view.summary["skipped"].get("classification")
        return Answer(question, "Not tested", reason, "classification") if reason else None
    nested, p = found["nested"], found["nested"]["p_value"]
    low, high = nested["accuracy_interval"]
    detail = (
        f"On subjects that it had not seen, {found['classifier']} was right for "
        f"{percent(nested['accuracy'])} (95 % interval {percent(low)} to {percent(high)}). Its "
        f"balanced accuracy was {percent(nested['balanced_accuracy'])}, where chance is "
        f"{percent(nested['chance'])}. The papers' way of scoring gives "
        f"{percent(found['published']['accuracy'])}, but that figure is optimistic: it is high "
        "even on pure noise."
    )
    score = f"{percent(nested['balanced_accuracy'])} balanced accuracy"
    if p is None:
        return Answer(question, f"{score}, not tested against chance", detail, "classification")
    if p <= ALPHA:
        verdict = f"Better than chance: {score}, {p_equals(p)}"
        return Answer(question, verdict, detail, "classification", "yes")
    if 1 / (nested["permutations"] + 1) > ALPHA:
        verdict = f"Too few shuffles to tell: {score}, {p_equals(p)}"
        return Answer(question, verdict, detail, "classification")
    verdict = f"No evidence that it can: {score}, {p_equals(p)}"
    return Answer(question, verdict, detail, "classification", "no")


def _certainty(view: View) -> Answer:
    summary = view.summary
    smallest = min(summary["data"]["groups"].values(), default=summary["data"]["n_subjects"])
    if summary["simulated"]:
        verdict, detail = "This says nothing about people", "The data are simulated."
    elif smallest < SMALL_GROUP:
        verdict = "A small cohort: treat the results as preliminary"
        detail = (
            f"With as few as {counted(smallest, 'subject')} in a group, real differences can be "
            "missed, and those that are found tend to be overstated."
        )
    else:
        verdict = "One cohort: confirm the results in another"
        detail = "Anything else that differs between the groups could explain a difference."
    detail += " The p-values allow for the choices within this run, not for trying other settings."
    if warnings := len(summary["warnings"]):
        detail += f" Data quality lists {counted(warnings, 'warning')}."
    return Answer("How sure are we?", verdict, detail, "quality")
