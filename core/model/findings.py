"""What an analysis returns."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

if TYPE_CHECKING:
    import pandas as pd

Verdict: TypeAlias = Literal["yes", "no", "confounded", "untested"]

ALPHA = 0.05

# Every run has a verdict on each of these, in this order.
QUESTIONS = {
    "states": "Are there states?",
    "groups": "Do the groups differ?",
    "conditions": "Do the conditions differ?",
    "scores": "Do the features follow the scores?",
    "classifier": "Can a classifier tell?",
}


@dataclass(frozen=True)
class Answer:
    """One line of the answer, in the terminal and at the top of the report.

    Parameters
    ----------
    key : str
        Its name under `verdicts` in the summary, such as "groups".
    verdict : {"yes", "no", "confounded", "untested"}
        "confounded" means that the finding cannot be told apart from something else.
    sentence : str
        The answer in one line, with the worst doubt first.
    question : str
        The question in words. Those of the built-in keys are known.
    details : sequence of str
        Further sentences, which the report shows below the line.
    section : str
        The part of the report that shows the evidence.
    """

    key: str
    verdict: Verdict
    sentence: str
    _: KW_ONLY
    question: str = ""
    details: Sequence[str] = ()
    section: str = "plugins"


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What an analysis found.

    Parameters
    ----------
    tables : mapping of str to DataFrame
        Each is written to tables/<name>.csv, without its index.
    summary : mapping
        Plain JSON, whose keys are added to summary.json.
    answers : sequence of Answer
        Its lines in the answer.
    shown : mapping of str to DataFrame
        Small tables for the page, by title, in the section of its first answer or figure. A
        table's `attrs` may give a "note", the number of "text_columns", and the "strong" rows.
    """

    tables: "Mapping[str, pd.DataFrame]" = field(default_factory=dict)
    summary: Mapping[str, Any] = field(default_factory=dict)
    answers: Sequence[Answer] = ()
    shown: "Mapping[str, pd.DataFrame]" = field(default_factory=dict)


def verdicts_of(answers: Sequence[Mapping[str, Any]]) -> dict[str, Verdict]:
    """Return the verdict on every built-in question, and on any other that was answered."""
    unasked: dict[str, Verdict] = dict.fromkeys(QUESTIONS, "untested")
    return unasked | {answer["key"]: answer["verdict"] for answer in answers}
