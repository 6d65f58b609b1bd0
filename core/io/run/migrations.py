"""Give a run of an earlier release what later ones have. The files stay as they are."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from core.model.features import Feature, by_subject, split_columns
from core.model.findings import ALPHA, Answer, verdicts_of

# In format 1 these were the only analyses, each under its own key.
FORMAT_1_ANALYSES = ("statistics", "mixed_anova", "correlations", "classification")
FORMAT_1_DEFAULTS = {"statistics": {"variances": "equal"}, "clustering": {"center": False}}
UNCHECKED = "This run was made before the checks for confounds. Repeat it to have them."


def migrated(summary: Any) -> Any:
    if not isinstance(summary, dict) or summary.get("format_version") != 1:
        return summary
    answers = [asdict(answer) for answer in _answers_of_format_1(summary)]
    analyses = [name for name in FORMAT_1_ANALYSES if summary.get(name)]
    added = {"analyses": analyses, "answers": answers, "verdicts": verdicts_of(answers)}
    return added | {"page_tables": []} | summary


def with_earlier_defaults(config: dict[str, Any]) -> dict[str, Any]:
    """Return a run's config with the keys that it lacks set as they then behaved, for a repeat."""
    return config | {
        section: earlier | config.get(section, {}) for section, earlier in FORMAT_1_DEFAULTS.items()
    }


def earlier_features(tables: Mapping[str, Any], edges: Mapping[str, Any]) -> dict[str, Any]:
    """Return each feature's coordinates, for a run that stored only their names."""
    columns = by_subject(tables["features"]) if "features" in tables else []
    return {
        name: Feature(name, pair=edge[:2], directed=edge.directed).coordinates
        if (edge := edges.get(name))
        else {}
        for name in split_columns(columns)["feature"]
    }


def _answers_of_format_1(summary: dict[str, Any]) -> list[Answer]:
    answers = []
    if states := summary.get("states"):
        sentence = "States were described, but not tested for being discrete."
        if (test := states["surrogate"]) and test["tested"]:
            sentence += (
                f" Patterns were locked to the stimulus in {test['significant']} of "
                f"{test['tested']} recordings."
            )
        answers.append(Answer("states", "untested", sentence, section="states"))
    for name, key, what in (
        ("statistics", "groups", "features differed between the groups"),
        ("mixed_anova", "mixed_anova", "tests of the mixed ANOVA were significant"),
        ("correlations", "scores", "correlations were significant"),
    ):
        if (tests := summary.get(name)) and tests["tests"]:
            count = tests["significant_corrected"]
            sentence = f"{count} of {tests['tests']} {what} after correction."
            question = "Any effect of group or condition?" if key == "mixed_anova" else ""
            answers.append(_answer(key, count > 0, sentence, "statistics", question))
    if (found := summary.get("classification")) and (p := found["nested"]["p_value"]):
        accuracy = found["nested"]["balanced_accuracy"]
        sentence = f"The nested balanced accuracy was {accuracy:.0%}, p = {p:.3g}."
        answers.append(_answer("classifier", p <= ALPHA, sentence, "classification"))
    return answers


def _answer(key: str, found: bool, sentence: str, section: str, question: str = "") -> Answer:
    details = [UNCHECKED] if found else []
    verdict: Any = "yes" if found else "no"
    return Answer(key, verdict, sentence, question=question, details=details, section=section)
