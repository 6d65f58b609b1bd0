"""What a run found, as the lines that the terminal, the page and a notebook all show."""

import html
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from core.model.findings import QUESTIONS
from core.wording import called, counted, listed

SMALL_GROUP = 30


@dataclass(frozen=True)
class Line:
    """`verdict` is empty for a line that only describes. `section` is where the page shows more."""

    key: str
    question: str
    verdict: str
    sentence: str
    details: list[str]
    section: str
    figure: str = ""
    effect: Mapping[str, Any] | None = None


def answer_lines(summary: Mapping[str, Any]) -> list[Line]:
    lines = [_data(summary)]
    for answer in summary["answers"]:
        key = answer["key"]
        question = answer["question"] or QUESTIONS.get(key) or key.replace("_", " ").capitalize()
        sentence = answer["sentence"].removesuffix(".") + "."
        said: dict[str, Any] = {name: value for name, value in answer.items() if name != "analysis"}
        said.update(question=question, sentence=sentence)
        lines.append(Line(**said))
    return [*lines, _certainty(summary)]


def answer_html(summary: Mapping[str, Any]) -> str:
    """Return the answer and the warnings as a fragment of HTML, for a notebook."""
    cell = '<td style="text-align:left">{}</td>'
    rows = "".join(
        "<tr>"
        + cell.format(html.escape(line.question))
        + cell.format(f"<b>{line.verdict}</b>")
        + cell.format(html.escape(line.sentence))
        + "</tr>"
        for line in answer_lines(summary)
    )
    doubts = "".join(f"<li>{html.escape(text)}</li>" for text in summary["warnings"])
    heading = counted(len(summary["warnings"]), "warning")
    details = f"<details><summary>{heading}</summary><ul>{doubts}</ul></details>"
    return f"<table>{rows}</table>{details if doubts else ''}"


def _data(summary: Mapping[str, Any]) -> Line:
    data = summary["data"]
    sizes = [f"{called('group', group)}: {size}" for group, size in data["groups"].items()]
    if sizes and (others := data["n_subjects"] - sum(data["groups"].values())):
        sizes.append(f"no group: {others}")
    who = counted(data["n_subjects"], "simulated subject" if summary["simulated"] else "subject")
    excluded = len(data["excluded"])
    details = [
        f"{counted(data['n_recordings'], 'recording')} in "
        f"{counted(len(data['conditions']), 'condition')} ({listed(data['conditions'])}), with "
        f"{data['n_channels']} channels at {data['sfreq']:g}\u00a0Hz.",
        f"{excluded} more had to be excluded." if excluded else "None was excluded.",
    ]
    sentence = who + (f" ({', '.join(sizes)})." if sizes else ".")
    return Line("data", "What data?", "", sentence, details, "quality")


def _certainty(summary: Mapping[str, Any]) -> Line:
    data, details = summary["data"], []
    smallest = min(data["groups"].values(), default=data["n_subjects"])
    if summary["simulated"]:
        sentence = "The data are simulated, so this says nothing about people."
    elif smallest < SMALL_GROUP:
        sentence = "The cohort is small, so treat the results as preliminary."
        details.append(
            f"With as few as {counted(smallest, 'subject')} in a group, real differences can be "
            "missed, and those that are found tend to be overstated."
        )
    else:
        sentence = "This is one cohort, so confirm the results in another."
    details.append(
        "The p-values allow for the choices within this run, but not for trying other settings. "
        "To see whether the findings hold under those, add -m +sweep=robustness to the command."
    )
    if warnings := len(summary["warnings"]):
        details.append(f"Data quality lists {counted(warnings, 'warning')}.")
    return Line("certainty", "How sure are we?", "", sentence, details, "quality")
