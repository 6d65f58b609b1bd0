"""Write a run's report.html."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any

import yaml

from core.report.answer import answers
from core.report.markup import data_uri, write_html
from core.report.methods import write_methods
from core.report.tables import make_tables
from core.report.view import View
from core.report.wording import capital, without_folders
from core.storage.run import Run

SECTIONS = {
    "quality": "Data quality",
    "states": "States",
    "networks": "Across the head",
    "manifold": "The manifold",
    "recording": "One recording",
    "statistics": "Group statistics",
    "classification": "Classification",
    "plugins": "From plugins",
}
SKIPPED = {
    "statistics": ("statistics", "The group tests were"),
    "mixed_anova": ("statistics", "The mixed ANOVA was"),
    "correlations": ("statistics", "The correlations were"),
    "classification": ("classification", "Classification was"),
}
PUBLISHED_FORMS = {
    ("form", "published"): "The published phase difference jumps whenever a phase wraps, so even "
    "a steady rhythm appears to have states.",
    ("over", "trial_mean"): "The published synchronisation index gives almost uniform networks.",
}
# They describe the machine, not the study.
PRIVATE = {"out", "cache", "compute", "overwrite", "dry_run", "report"}
LARGEST_SVG = 700_000
PIXELS_AN_INCH = 120
SCRIPTS = ("drawing.js", "heads.js", "charts.js", "picker.js")


def write_page(run: Run, drawn: Sequence[dict[str, Any]]) -> None:
    """Write the page from the results of its parts, whose files must be in figures/."""
    view, redact = View(run), _redactor(run)
    figures = [figure for part in drawn for figure in part["figures"]]
    picker = next((part["picker"] for part in drawn if "picker" in part), None)
    tables, remarks = make_tables(view), list(_remarks(view, picker))
    sections = [
        {
            "id": name,
            "title": title,
            "remarks": [text for section, text in remarks if section == name],
            "tables": [table for table in tables if table.section == name],
            "figures": [_embedded(run, figure) for figure in figures if figure["part"] == name],
            "picker": picker if name == "recording" else None,
        }
        for name, title in SECTIONS.items()
    ]
    shown = [
        each
        for each in sections
        if any(each[key] for key in ("remarks", "tables", "figures", "picker"))
    ]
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
        answers=answers(view),
        published_forms=_published_forms(view),
        sections=shown,
        methods=methods,
        sources=sources,
        settings=_settings(run, redact),
        excluded=[
            [each["subject"], view.condition_name(each["condition"]), redact(each["reason"])]
            for each in run.summary["data"]["excluded"]
        ],
    )


def _subtitle(view: View) -> str:
    measure = "spectra" if view.config["connectivity"]["name"] == "none" else view.measure
    return f"{capital(measure)} at {view.band}"


def _remarks(view: View, picker: dict[str, Any] | None) -> Iterator[tuple[str, str]]:
    for stage, reason in view.summary["skipped"].items():
        section, subject = SKIPPED[stage]
        yield section, f"{subject} skipped. {reason}"
    if (shared := (view.summary["states"] or {}).get("shared")) and "n_landmarks" in shared:
        yield "manifold", _about_manifold(shared)
    if picker and not picker["head"] and view.config["connectivity"]["name"] != "none":
        yield (
            "networks",
            "There are no head plots, because the channels' positions are not known. "
            "To get them, set data.montage.",
        )


def _about_manifold(used: dict[str, Any]) -> str:
    frames, landmarks = used["n_frames"], used["n_landmarks"]
    sample = f", and the Isomap works from {landmarks:,} landmarks" if landmarks < frames else ""
    return (
        f"The manifold has {frames:,} frames and {used['n_prototypes']:,} prototypes{sample}. "
        "In noisy frames the main chain is fragile, and so are sections and occupancy; lengths "
        "are not. Confirm a finding on occupancy with another clustering.prototypes."
    )


def _published_forms(view: View) -> list[str]:
    """Return the published forms that ran, whether the protocol or a single key chose them."""
    used = [view.config["connectivity"], *([view.config["network"]] if view.scope else [])]
    return [
        caution
        for setting, caution in PUBLISHED_FORMS.items()
        if any(setting in section.items() for section in used)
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
