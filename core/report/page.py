"""Write a run's report.html."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import product
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any

import yaml

from core.contract.records.features import Features
from core.contract.records.finder import StateFinder
from core.contract.records.measure import Measure
from core.io.run.answer import Line, answer_lines
from core.io.run.folder import Run
from core.report.markup import data_uri, svg_uri, without_folders, write_html
from core.report.methods import write_methods
from core.report.used import SECTIONS, analyses_in_order, first_answer, label_of, used_plugins
from core.report.view import View, count_names
from core.wording import capital, joined, listed, number, spread

# They describe the machine, not the study.
PRIVATE = {"out", "cache", "compute", "overwrite", "dry_run", "report"}
LARGEST_SVG = 700_000
PIXELS_AN_INCH = 120
MOST_EVENTS = 40
SYMBOLS = {"g": "Hedges' g", "r": "r", "R²": "R²"}
SCRIPTS = ("drawing.js", "heads.js", "charts.js", "picker.js", "page.js")


@dataclass(frozen=True)
class Table:
    """The first `text_columns` hold words, and the rest numbers. `strong` rows stand out."""

    section: str
    title: str
    headings: list[str]
    rows: list[list[str]]
    text_columns: int = 1
    note: str = ""
    strong: tuple[int, ...] = ()
    analysis: str = ""
    question: str = ""
    features: Sequence[str] = ()


def write_page(run: Run, drawn: Sequence[dict[str, Any]]) -> None:
    """Write the page from the results of its parts, whose files must be in figures/."""
    view, redact = View(run), _redactor(run)
    picker = next((part["picker"] for part in drawn if "picker" in part), None)
    blocks, remarks = list(_blocks(view, drawn)), list(_remarks(view, picker))
    sections = [
        {
            "id": name,
            "title": title,
            "question": question,
            "remarks": [text for section, text in remarks if section == name],
            "blocks": [block for block in blocks if block["section"] == name],
            "picker": picker if name == "recording" else None,
        }
        for name, (title, question) in SECTIONS.items()
    ]
    shown = [each for each in sections if each["remarks"] or each["blocks"] or each["picker"]]
    methods, sources = write_methods(view)
    write_html(
        run.path / "report.html",
        "report.html",
        SCRIPTS,
        redact,
        summary=run.summary,
        provenance=run.provenance,
        config=run.config,
        subtitle=_subtitle(view),
        answers=[_answer(line, blocks, shown) for line in answer_lines(run.summary)],
        lead=_lead(view, blocks),
        noisy=_noisy(run),
        explain=partial(_meanings, run),
        cautions=_cautions(view),
        sections=shown,
        methods=methods,
        sources=sources,
        settings=_settings(run, redact),
        excluded=[
            [each["subject"], view.condition_name(each["condition"]), redact(each["reason"])]
            for each in run.summary["data"]["excluded"]
        ],
    )


def _answer(
    line: Line, blocks: list[dict[str, Any]], sections: list[dict[str, Any]]
) -> dict[str, Any]:
    """Return a line of the answer, with the place that shows its evidence most closely."""
    tables = [table for block in blocks for table in block["tables"]]
    figures = {figure["name"] for block in blocks for figure in block["figures"]}
    places = {
        f"table-{line.key}": any(table.question == line.key for table in tables),
        f"figure-{line.figure}": line.figure in figures,
        f"about-{line.key}": any(line.key in block["questions"] for block in blocks),
        line.section: any(section["id"] == line.section for section in sections),
    }
    link = next((place for place, there in places.items() if there), None)
    return asdict(line) | {"link": link, "size": _size(line.effect or {})}


def _size(effect: Mapping[str, Any]) -> dict[str, str] | None:
    if effect.get("estimate") is None:
        return None
    unit, values = (
        effect.get("unit") or "",
        [effect.get(end) for end in ("estimate", "low", "high")],
    )
    symbol = SYMBOLS.get(unit)
    estimate, low, high = (
        f"{value:.2f}".replace("-", "−") if symbol and value is not None else number(value)
        for value in values
    )
    return {
        "estimate": f"{symbol} = {estimate}" if symbol else f"{estimate} {unit}".strip(),
        "interval": "" if None in values else f"95 % interval {low} to {high}",
        "label": effect.get("label", ""),
    }


def _lead(view: View, blocks: list[dict[str, Any]]) -> dict[str, Any] | None:
    """Return the place of the first answer among the lines, with its picture and its features."""
    if not (first := first_answer(view.run)):
        return None
    figures = {figure["name"]: figure for block in blocks for figure in block["figures"]}
    picture = next((figures[name] for name in first.figures if name in figures), None)
    if picture and (small := picture["small"]):
        picture = picture | small | {"source": svg_uri(small["svg"]), "beside": True}
    features = first.features or (picture["features"][:1] if picture else [])
    return {"place": first.place + 1, "picture": picture, "meanings": _meanings(view.run, features)}


def _meanings(run: Run, features: Sequence[str]) -> list[tuple[str, str]]:
    """Return what these features mean, under their labels and units. A meaning is given once."""
    if not features:
        return []
    about, said = run.describe(features).query("meaning != ''"), []
    for (meaning, unit), own in about.groupby(["meaning", "unit"], sort=False):
        labels = capital(listed(own["label"].unique(), 3)) + f" ({unit})" * bool(unit)
        said.append((labels, capital(meaning).removesuffix(".") + "."))
    return said


def _noisy(run: Run) -> str:
    """Name the subjects who have a recording far noisier than the rest."""
    table = run.tables.get("quality")
    names = (
        []
        if table is None or "outlier" not in table
        else table.dropna(subset="outlier")["subject"].unique()
    )
    return f"Far noisier than the others: {listed(names, len(names))}." * bool(len(names))


def _blocks(view: View, drawn: Sequence[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """Keep each analysis's figures and tables together. Those that answer a question lead."""
    figures = [_embedded(view.run, figure) for part in drawn for figure in part["figures"]]
    tables = [*_recordings(view), *_events(view)]
    tables += [Table(**each) for each in view.summary["page_tables"]]
    questions = {each.name: each.questions for each in analyses_in_order(view.run)}
    named = [*(table.analysis for table in tables), *(figure["analysis"] for figure in figures)]
    order = dict.fromkeys([*filter(questions.get, questions), "", *questions, *named])
    for name, section in product(order, SECTIONS):
        block = {
            "figures": [
                f for f in figures if (f["analysis"], _section(f["part"])) == (name, section)
            ],
            "tables": [t for t in tables if (t.analysis, _section(t.section)) == (name, section)],
        }
        if any(block.values()):
            yield block | {"section": section, "questions": questions.get(name, ())}


def _recordings(view: View) -> Iterator[Table]:
    recordings, rows = view.table("recordings"), []
    cells = dict(list(recordings.groupby(["group", "condition"])))
    for group, condition in [*view.cells, *sorted(cells.keys() - view.cells.keys())]:
        cell = cells[group, condition]
        used = cell[cell["status"] == "ok"]
        counts = [str(len(used)), str(len(cell) - len(used)), spread(used["n_trials"])]
        names = [view.group_name(group), view.condition_name(condition)]
        rows.append([*names, *counts, number(used["n_rejected"].sum())])
    kept, lost = count_names(view).values()
    headings = ["Group", "Condition", "Recordings", "Excluded", kept, f"{lost}, in all"]
    note = f"{kept} are the median and range over recordings. See tables/recordings.csv."
    yield Table("quality", "Recordings", headings, rows, 2, note)
    if rows := [
        [row.subject, view.group_name(row.group), view.condition_name(row.condition), row.reason]
        for row in recordings.query("status != 'ok'").itertuples()
    ]:
        headings = ["Subject", "Group", "Condition", "Reason"]
        yield Table("quality", "Excluded recordings", headings, rows, 4)


def _events(view: View) -> Iterator[Table]:
    if "events" not in view.run.tables:
        return
    rows = [
        [label, source, "yes" if used else "no", str(len(own)), spread(own["count"])]
        for (label, source, used), own in view.table("events").groupby(["label", "source", "used"])
    ]
    rows.sort(key=lambda row: row[2] == "no")
    note = f"The first {MOST_EVENTS} of {len(rows)} labels. " * (len(rows) > MOST_EVENTS)
    note += "Count: the median and range in a subject. See tables/events.csv."
    headings = ["Label", "From", "Used", "Subjects", "Count"]
    yield Table("quality", "Events found", headings, rows[:MOST_EVENTS], 3, note)


def _section(name: str) -> str:
    return name if name in SECTIONS else "plugins"


def _subtitle(view: View) -> str:
    """Say what was measured."""
    names = [label_of(view.run, Measure, name) for name in view.measures]
    if found := view.summary["states"]:
        finder = label_of(view.run, StateFinder, found["finder"])
        names = [f"states of {names[0]}" if names else f"states by {finder}"]
    else:
        used = (each for _, each in used_plugins(view.run) if isinstance(each, Features))
        names += [each.label or each.name for each in used if "connectivity" not in each.needs]
    first, *_, last = [*view.bands] * 2
    band = f"from {first} to {last}" if len(view.bands) > 2 else f"at {view.band}"
    protocol = view.summary["protocol"]
    return f"{capital(joined(names or ['spectra']))}, {band}" + f" ({protocol} protocol)" * (
        protocol != "default"
    )


def _remarks(view: View, picker: dict[str, Any] | None) -> Iterator[tuple[str, str]]:
    if picker and not picker["head"] and view.config["connectivity"]["name"] != "none":
        yield (
            "networks",
            "There are no head plots, because the channels' positions are not known. "
            "To get them, set data.montage.",
        )


def _cautions(view: View) -> list[str]:
    """Return what the measures say against their settings, however those were chosen."""
    return [
        plugin.cautions[setting]
        for role, plugin in used_plugins(view.run)
        if isinstance(plugin, Measure)
        for key, value in view.config[role].items()
        if (setting := f"{key}={value}") in plugin.cautions
    ]


def _embedded(run: Run, figure: dict[str, Any]) -> dict[str, Any]:
    """Prefer the vector file: it is sharp at any size, and shows names in any script."""
    path = run.path / "figures" / f"{figure['name']}.svg"
    if path.stat().st_size > LARGEST_SVG:
        path = path.with_suffix(".png")
    width = round(PIXELS_AN_INCH * figure["inches"])
    return figure | {"source": data_uri(path), "file": path.name, "width": width}


def _settings(run: Run, redact: Callable[[str], str]) -> str:
    unused = set() if run.summary["simulated"] else {"simulation"}
    kept = {key: value for key, value in run.config.items() if key not in PRIVATE | unused}
    return redact(yaml.safe_dump(kept, sort_keys=False, allow_unicode=True, width=10_000))


def _redactor(run: Run) -> Callable[[str], str]:
    """Return a function that cuts paths to their last step, even the config's that hold spaces."""
    paths = {
        text: path.name
        for text in _texts(run.config)
        for path in (PurePosixPath(text), PureWindowsPath(text))
        if path.is_absolute() and path.name
    }

    def redact(text: str) -> str:
        for path in sorted(paths, key=len, reverse=True):
            text = text.replace(path, paths[path])
        return without_folders(text)

    return redact


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _texts(each)
