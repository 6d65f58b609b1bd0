"""What an analysis returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from core.wording import ALPHA as ALPHA

if TYPE_CHECKING:
    import pandas as pd

Verdict: TypeAlias = Literal["yes", "no", "confounded", "untested"]

# Every run has a verdict on each of these, in this order.
QUESTIONS = {
    "states": "Are there states?",
    "groups": "Do the groups differ?",
    "conditions": "Do the conditions differ?",
    "scores": "Do the features follow the scores?",
    "classifier": "Can a classifier tell?",
}
# A model's terms that answer those questions.
TERMS = {"group": "groups", "condition": "conditions"}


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
    figure : str
        The name of the one figure that shows it best.
    effect : mapping, optional
        The size of the clearest effect: its `feature`, `label`, `estimate` and `unit`, and the
        `low` and `high` ends of its 95 % interval.
    """

    key: str
    verdict: Verdict
    sentence: str
    _: KW_ONLY
    question: str = ""
    details: Sequence[str] = ()
    section: str = "plugins"
    figure: str = ""
    effect: Mapping[str, Any] | None = None


@dataclass(frozen=True, eq=False)
class Evidence:
    """The tests of one question. Synchrostate checks them for confounds, and gives the verdict.

    Parameters
    ----------
    key : str
        Its name under `verdicts` in the summary.
    tests : DataFrame
        A row for each test, with `p_corrected`. The answer also uses whichever of these columns
        there are: `p`, `feature`, `direction` (in words), and those of `compare_groups`.
    repeat : callable, optional
        Maps covariates to the same rows, tested again. The covariates are a DataFrame of numbers:
        `study.covariates`, and whatever else differs. Their index is the subject or, if the
        contrast varies within subjects, the subject and the `recording` of the design. Without
        `repeat`, a finding is `confounded` whenever something else differs.
    contrast : str or tuple of str
        What was compared: "groups", "conditions", or columns of the design.
    question : str
        The question in words. Those of the built-in keys are known.
    noun : str
        What one test is of, such as "feature" or "cluster".
    claim : str
        How the answer begins if there is a finding.
    rules_out : str
        The effect that would have been found four times in five. A "no" says it.
    details : sequence of str
        Further sentences, which the report shows below the line.
    networks : DataFrame, optional
        Subnetworks, which are a second chance and so must pass half the level. They have a
        `size`, `p_corrected` and `p_adjusted_corrected`.
    rivals : mapping of str to str
        Explanations of the analysis's own, such as "the evoked response", each with its remedy.
        `repeat` must allow for them too.
    words : callable, optional
        Maps the verdict to the answer's line and further sentences, in place of the usual ones.
    section, figure : str
        As in `Answer`.

    Examples
    --------
    >>> def differences(study):
    ...     def test(covariates):
    ...         return compare_groups(study.table, study.groups, covariates)
    ...     return Findings(evidence=[Evidence("groups", test(study.covariates), test)])
    """

    key: str
    tests: "pd.DataFrame"
    repeat: "Callable[[pd.DataFrame], pd.DataFrame] | None" = None
    _: KW_ONLY
    contrast: str | tuple[str, ...] = "groups"
    question: str = ""
    noun: str = "feature"
    claim: str = "They differ"
    rules_out: str = ""
    details: Sequence[str] = ()
    networks: "pd.DataFrame | None" = None
    rivals: Mapping[str, str] = field(default_factory=dict)
    words: Callable[[Verdict], Sequence[str]] | None = None
    section: str = "statistics"
    figure: str = ""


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
        Its lines in the answer, with verdicts of its own. These are not checked for confounds,
        and cannot lift another analysis's `confounded`.
    evidence : sequence of Evidence
        Its tests, from which Synchrostate makes checked answers.
    shown : mapping of str to DataFrame
        Small tables for the page, by title, in the section of its first answer or figure. A
        table's `attrs` may give a "note", the number of "text_columns", and the "strong" rows.
    """

    tables: "Mapping[str, pd.DataFrame]" = field(default_factory=dict)
    summary: Mapping[str, Any] = field(default_factory=dict)
    answers: Sequence[Answer] = ()
    evidence: Sequence[Evidence] = ()
    shown: "Mapping[str, pd.DataFrame]" = field(default_factory=dict)


def verdicts_of(answers: Sequence[Mapping[str, Any]]) -> dict[str, Verdict]:
    """Return the verdict on every built-in question, and on any other that was answered.

    Of several answers to one question the last counts, but none lifts a `confounded`.
    """
    verdicts: dict[str, Verdict] = dict.fromkeys(QUESTIONS, "untested")
    for answer in answers:
        key, verdict = answer["key"], answer["verdict"]
        for name in (key, TERMS.get(key, key)):
            if verdicts.get(name) != "confounded" and (
                verdict != "untested" or name not in verdicts
            ):
                verdicts[name] = verdict
    return verdicts
