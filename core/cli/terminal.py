"""What the terminal shows: progress, and then a short summary."""

import logging
import math
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from core.io.run.answer import answer_lines
from core.io.run.folder import Run
from core.wording import capital, describe_cohort

if TYPE_CHECKING:
    from core.study.preview import Preview
    from core.sweeps.folder import Sweep

MOST_MESSAGES = 8
TITLE_WIDTH = 12
REDRAW_SECONDS = 0.1
# A file or a pipe cannot redraw a bar, so it gets a line this often.
LINE_SECONDS = 10


@contextmanager
def showing_progress() -> Iterator[Callable[[str, int, int], None]]:
    """Show what is under way. What each stage computed or reused is left to run.log."""
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    columns = ("{task.description}", bars.BarColumn(), bars.TimeElapsedColumn())
    # With a thread to redraw it, workers could not be copies of this process.
    bar = bars.Progress(*columns, console=console, transient=True, auto_refresh=False)
    task, shown = bar.add_task("Starting"), -math.inf

    def progress(title: str, done: int, total: int) -> None:
        nonlocal shown
        text = f"Working: {title} ({done} of {total})" if done < total else "Working"
        bar.update(task, description=text, completed=done % total, total=total)
        waited = time.monotonic() - shown
        if console.is_terminal and (waited > REDRAW_SECONDS or done in (0, total)):
            bar.refresh()
        elif not console.is_terminal and waited > LINE_SECONDS and done < total:
            console.print(text)
        else:
            return
        shown = time.monotonic()

    class Lines(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.name == log.name:
                console.print(record.getMessage(), style="dim")

    log, lines = logging.getLogger("synchrostate"), Lines()
    log.setLevel(logging.INFO)
    log.addHandler(lines)
    try:
        with bar if console.is_terminal else nullcontext():
            yield progress
    finally:
        log.removeHandler(lines)


def show_summary(run: Run) -> None:
    summary, data = run.summary, run.summary["data"]
    who = describe_cohort(
        data["n_subjects"], data["groups"], data["conditions"], data["n_channels"]
    )
    _say("Data", f"{'SIMULATED' if summary['simulated'] else data['name']}: {who}")
    _say("Recordings", f"{data['n_recordings']} used, {len(data['excluded'])} left out")
    _say_some("", [f"{e['subject']}/{e['condition']}: {e['reason']}" for e in data["excluded"]])
    _say_some("Notes", summary["notes"])
    _say_some("Warnings", summary["warnings"])
    page = run.path / "report.html"
    _say("Results", short(page if page.exists() else run.path))
    _say_answers((each.key, each.verdict, each.sentence) for each in answer_lines(summary))


def show_preview(preview: "Preview") -> None:
    for title, texts in preview.lines():
        for number, text in enumerate(texts):
            _say("" if number else title, text)
    print("This was a dry run: nothing was computed or kept.")


def show_sweep(sweep: "Sweep", kept: int) -> None:
    table, summary = sweep.table, sweep.summary
    found = {f"found_{key}": f"{key}_differ" for key in ("groups", "conditions")}
    shown = table[["folder", "status", "k_median", *found, "accuracy", "p_sweep"]]
    known = shown.dropna(axis=1, how="all").rename(columns=found)
    print(f"{known.to_string(index=False, na_rep='', float_format='{:.3g}'.format)}\n")
    _say("Data", summary["about"])
    for status in ("failed", "skipped"):
        rows = table[table["status"] == status].itertuples()
        _say_some(status.capitalize(), [f"{row.folder}: {row.reason}" for row in rows])
    if kept:
        _say("Kept", f"{kept} of the jobs had finished before. overwrite=true runs them again.")
    if summary["simulated"]:
        _say("Caution", "The data are SIMULATED: the results are no replication of any study.")
    _say("Caution", "The best of many runs is optimistic. Report p_sweep, which allows for that.")
    _say_some("Warnings", summary["warnings"])
    _say("Results", short(sweep.path / "sweep.html"))
    _say_answers((each["key"], each["verdict"], each["sentence"]) for each in summary["answers"])


def _say_answers(answers: Iterable[tuple[str, str, str]]) -> None:
    """Come last, and end on a question that was tested."""
    lines = sorted((each for each in answers if each[1]), key=lambda each: each[1] != "untested")
    print(end="\n" if lines else "")
    for key, verdict, sentence in lines:
        _say(capital(key.replace("_", " ")), f"{verdict.upper()}. {sentence}")


def short(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _say_some(title: str, messages: Sequence[str]) -> None:
    for number, message in enumerate(messages[:MOST_MESSAGES]):
        _say("" if number else title, f"- {message}")
    if (left := len(messages) - MOST_MESSAGES) > 0:
        _say("", f"and {left} more, which the report and summary.json list")


def _say(title: str, text: str) -> None:
    # A file's name may hold control characters, which a terminal would obey.
    text = "".join(each if each.isprintable() else " " for each in text)
    lines = [text]
    if sys.stdout.isatty():
        width = max(shutil.get_terminal_size().columns - TITLE_WIDTH - 1, 40)
        lines = textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)
    print(f"{title:<{TITLE_WIDTH}} " + f"\n{'':<{TITLE_WIDTH}}   ".join(lines))
