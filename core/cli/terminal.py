"""What the terminal shows: progress, and then a short summary."""

import logging
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from core.report.wording import ALPHA, counted, percent
from core.storage.run import Run

if TYPE_CHECKING:
    import pandas as pd

    from core.pipeline.preview import Preview

MOST_MESSAGES = 8
TITLE_WIDTH = 12


@contextmanager
def showing_progress(*, log_stages: bool = True) -> Iterator[Callable[[str, int, int], None]]:
    """Show a bar for the stage under way, and a line for each that has ended."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=console, transient=True)
    task = bar.add_task("", visible=False)

    def progress(title: str, done: int, total: int) -> None:
        if not done:
            bar.reset(task, total=total, description=title)
        bar.update(task, completed=done, visible=done < total)

    class Lines(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            console.print(record.getMessage(), style="dim")

    log, lines = logging.getLogger("synchrostate"), Lines()
    log.setLevel(logging.INFO if log_stages else logging.WARNING)
    log.addHandler(lines)
    try:
        with bar if console.is_terminal else nullcontext():
            yield progress
    finally:
        log.removeHandler(lines)


def show_summary(run: Run) -> None:
    summary, data = run.summary, run.summary["data"]
    print()
    who = _cohort(data["n_subjects"], data["groups"], data["conditions"], data["n_channels"])
    _say("Data", f"{'SIMULATED' if summary['simulated'] else data['name']}: {who}")
    _say("Recordings", f"{data['n_recordings']} used, {len(data['excluded'])} left out")
    _say_some("", [f"{e['subject']}/{e['condition']}: {e['reason']}" for e in data["excluded"]])
    if summary["states"]:
        _say("States", _states(summary["states"], summary["protocol"]))
    for title, name in (
        ("Group tests", "statistics"),
        ("Mixed ANOVA", "mixed_anova"),
        ("Scores", "correlations"),
    ):
        if tests := summary[name]:
            _say(
                title,
                f"{tests['significant_corrected']} of {tests['tests']} at p ≤ 0.05 after "
                f"correction ({tests['significant_raw']} before)",
            )
    if found := summary["classification"]:
        _say("Accuracy", _nested(found))
        if found["nested"]["accuracy_interval"][1] < found["nested"]["chance"]:
            _say("", "Under chance means no effect: a held-out subject's group is short of one")
        _say(
            "",
            f"{_percent(found['published']['accuracy'])} by the published protocol, "
            "which is optimistic",
        )
    _say_some("Notes", summary["notes"])
    _say_some("Warnings", summary["warnings"])
    page = run.path / "report.html"
    _say("Results", short(page if page.exists() else run.path))


def show_preview(preview: "Preview") -> None:
    who = _cohort(preview.n_subjects, preview.groups, list(preview.trials), len(preview.channels))
    _say("Data", f"{'SIMULATED: ' if preview.simulated else ''}{who}")
    _say("Channels", " ".join(preview.channels))
    _say("Epochs", f"{preview.seconds:g} s at {preview.sfreq:g} Hz")
    for number, (condition, counts) in enumerate(preview.trials.items()):
        spread = _range(min(counts), max(counts))
        where = "its one recording" if len(counts) == 1 else f"each of {len(counts)} recordings"
        text = f"{condition}: {spread} in {where}, before rejection"
        _say("" if number else "Trials", text)
    for title, messages in (
        ("Unusable", preview.unusable),
        ("Notes", preview.notes),
        ("Warnings", preview.warnings),
    ):
        _say_some(title, messages, most=len(messages))
    _say(
        "Disk",
        f"about {size(preview.run_bytes)} for the run; the cache adds {size(preview.cache_bytes)}",
    )
    print("This was a dry run: nothing was computed or kept.")


def show_sweep(out: Path, table: "pd.DataFrame") -> None:
    shown = ["folder", "status", "k_median", "accuracy", "p_value", "p_sweep"]
    print()
    print(
        table[shown]
        .dropna(axis=1, how="all")
        .to_string(index=False, na_rep="", float_format="{:.2f}".format)
    )
    failed = table[table["status"] != "ok"]
    _say_some("Failed", [f"{row.folder}: {row.reason}" for row in failed.itertuples()])
    if table["simulated"].any():
        _say("Data", "SIMULATED: the results are no replication of any study")
    if table["p_sweep"].notna().any():
        _say(
            "Caution", "The best of many runs is optimistic. Report p_sweep, which allows for that."
        )
    _say("Results", short(out / "sweep.html"))


def short(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def size(count: float) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.1f} MB"


def _cohort(
    subjects: int, groups: Mapping[str, int], conditions: Sequence[str], channels: int
) -> str:
    by_group = ", ".join(f"{name}: {count}" for name, count in groups.items()) or "no groups"
    named = f"condition{'s' * (len(conditions) > 1)} {', '.join(conditions)}"
    return f"{counted(subjects, 'subject')} ({by_group}); {named}; {channels} channels"


def _states(states: Mapping[str, Any], protocol: str) -> str:
    where = {"recording": "a recording", "group": "a group", "cohort": "shared by the cohort"}
    text = f"{_range(states['k']['min'], states['k']['max'])} {where[states['scope']]}"
    if (staying := states["self_transition"]["median"]) is not None:
        text += f", median self-transition {staying:.2f}"
    if (test := states["surrogate"]) and test["tested"]:
        by_chance = f"{ALPHA * test['tested']:.1f}".removesuffix(".0")
        text += f"; stimulus-locked in {test['significant']} of {test['tested']}"
        text += f" (chance would give {by_chance})"
    return text + ("; published forms" if protocol == "published" else "")


def _nested(found: Mapping[str, Any]) -> str:
    nested = found["nested"]
    accuracy, low, high = map(_percent, (nested["accuracy"], *nested["accuracy_interval"]))
    p = "" if nested["p_value"] is None else f", p = {nested['p_value']:.3g}"
    return (
        f"{accuracy} nested (95% interval {low} to {high}{p}), "
        f"by {found['classifier']} on {counted(found['n_features'], 'feature')}"
    )


def _percent(share: float) -> str:
    return percent(share).replace("\u00a0", "")


def _range(low: float, high: float) -> str:
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _say_some(title: str, messages: Sequence[str], most: int = MOST_MESSAGES) -> None:
    for number, message in enumerate(messages[:most]):
        _say("" if number else title, f"- {message}")
    if len(messages) > most:
        _say("", f"and {len(messages) - most} more in summary.json")


def _say(title: str, text: str) -> None:
    # A file's name may hold control characters, which a terminal would obey.
    text = "".join(each if each.isprintable() else " " for each in text)
    lines = [text]
    if sys.stdout.isatty():
        width = max(shutil.get_terminal_size().columns - TITLE_WIDTH - 1, 40)
        lines = textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)
    print(f"{title:<{TITLE_WIDTH}} " + f"\n{'':<{TITLE_WIDTH}}   ".join(lines))
