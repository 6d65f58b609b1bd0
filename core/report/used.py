"""The plugins that a run used, and the figures that they bring."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from core.contract.records.analysis import Analysis
from core.contract.records.classifier import Classifier
from core.contract.records.features import Features
from core.contract.records.finder import StateFinder
from core.contract.records.measure import Measure
from core.contract.records.plugin import Figure, Plugin
from core.contract.records.projection import Projection
from core.contract.records.reader import Reader
from core.contract.records.step import Step
from core.contract.records.transform import Transform
from core.io.run.folder import Run
from core.model.findings import QUESTIONS

# The page's parts, in the order in which a reviewer asks for them.
SECTIONS = {
    "statistics": ("Statistics", "What differs, and by how much?"),
    "quality": ("Data quality", "Could the recordings explain it?"),
    "states": ("States", "Are there states, and how do they behave?"),
    "networks": ("Across the head", "Where is the activity?"),
    "classification": ("Classification", "Does it hold for subjects who were left out?"),
    "recording": ("One recording", "What does a single subject look like?"),
    "plugins": ("From plugins", "What else was asked?"),
}
# Analyses are told in the order of the work.
WORK = ("quality", "states", "networks", "recording", "statistics", "classification", "plugins")
PLUGIN_PREFIX = "plugin_"
KIND_OF_ROLE: dict[str, type[Plugin]] = {
    "reader": Reader,
    "steps": Step,
    "sources": Projection,
    "transform": Transform,
    "connectivity": Measure,
    "clustering": StateFinder,
    "network": Measure,
    "features": Features,
    "classifier": Classifier,
    "analyses": Analysis,
}


class FirstAnswer(NamedTuple):
    """An answer's place in the summary, and the figures, best first, and features that show it."""

    place: int
    key: str
    section: str
    figures: list[str]
    features: list[str]


def first_answer(run: Run) -> FirstAnswer | None:
    """Choose the answer that opens the page: a comparison, with a finding if any has one."""

    def rank(answer: dict[str, Any]) -> tuple[bool, ...]:
        aside = [answer["key"] == key for key in ("states", "classifier", "scores")]
        return answer["verdict"] == "untested", *aside[:2], answer["verdict"] == "no", aside[2]

    if not (answers := run.summary["answers"]):
        return None
    first = min(answers, key=rank)
    # A `confounded` that another answer cannot lift must not be hidden behind that one.
    verdict = run.summary["verdicts"].get(first["key"])
    first = next((a for a in answers if (a["key"], a["verdict"]) == (first["key"], verdict)), first)
    offered = [
        figure.name
        for analysis in analyses_in_order(run)
        if analysis.name == first.get("analysis") or first["key"] in analysis.questions
        for figure in analysis.figures
    ]
    figures, feature = (
        [*filter(None, [first.get("figure")]), *offered],
        (first.get("effect") or {}).get("feature"),
    )
    return FirstAnswer(
        answers.index(first), first["key"], first["section"], figures, [feature] if feature else []
    )


def used_plugins(run: Run) -> list[tuple[str, Plugin]]:
    """Return each role and its plugin, in the pipeline's order, but for those no longer here."""
    named = [(each["role"], each["name"]) for each in run.provenance["plugins"]]
    named += [("analyses", name) for name in run.summary.get("analyses", [])]
    registry = run.registry
    found = [
        (role, registry.all(KIND_OF_ROLE[role]).get(name)) for role, name in dict.fromkeys(named)
    ]
    return [(role, plugin) for role, plugin in found if plugin]


def analyses_in_order(run: Run) -> list[Analysis]:
    """Return the analyses that ran as a reader meets them: by section, and then by question."""

    def place(analysis: Analysis) -> tuple[int, int]:
        sections = [n for n, name in enumerate(WORK) if name == section_of(analysis)]
        asked = [n for n, key in enumerate(QUESTIONS) if key in analysis.questions]
        return min(sections, default=len(WORK)), min(asked, default=len(QUESTIONS))

    return sorted((each for _, each in used_plugins(run) if isinstance(each, Analysis)), key=place)


def section_of(analysis: Analysis) -> str:
    """One that neither draws nor answers is a check, and so goes with the data's quality."""
    unplaced = "plugins" if analysis.questions else "quality"
    return next((figure.section for figure in analysis.figures), unplaced)


def figure_owners(run: Run) -> list[Plugin]:
    """Return the plugins that draw: those used that have figures, and every registered figure."""
    used = {(type(each), each.name): each for _, each in used_plugins(run) if each.figures}
    return [*used.values(), *run.registry.all(Figure).values()]


def figures_of(owner: Plugin) -> Iterator[tuple[str, Figure]]:
    """Yield a plugin's figures, each with the name of its files."""
    if isinstance(owner, Figure):
        yield PLUGIN_PREFIX + owner.name, owner
    yield from ((figure.name, figure) for figure in owner.figures)


def label_of(run: Run, kind: type[Plugin], name: str) -> str:
    """Return what the report calls a plugin."""
    plugin = run.registry.all(kind).get(name)
    return (plugin and plugin.label) or name.replace("_", " ")
