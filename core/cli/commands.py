"""What each command does. Each imports only what it needs, so that mistakes are told at once."""

import sys
from collections.abc import Sequence
from pathlib import Path

from core.cli import terminal
from core.config.compose import load_settings
from core.config.overrides import values_of
from core.config.plan import make_plan
from core.contract.registry import load_registry
from core.engine.cache import Cache, Usage
from core.engine.workers import prepare_workers
from core.errors import SynchrostateError, suggest
from core.io.run.destination import SWEEP_PAGE, SWEEP_TABLE
from core.io.run.folder import Run, open_run
from core.plan import Plan
from core.wording import size

READING = ("core.stages.read.inspection", "core.stages.preprocess.prepare")


def run(overrides: Sequence[str], config_dirs: Sequence[Path], saved: Path | None) -> int:
    """Make a study, or with `saved`, a run folder, make that one again."""
    plan = _plan(overrides, config_dirs, saved)
    prepare_workers(plan.settings.compute, [*READING, *["xarray"] * bool(plan.features)])
    from core.study.run import run_study

    with terminal.showing_progress() as progress:
        outcome = run_study(plan, overrides, progress)
    if not isinstance(outcome, Run):
        terminal.show_preview(outcome)
        return 0
    terminal.show_summary(outcome)
    return int(bool(plan.settings.validation.trained_on) and "external" not in outcome.summary)


def predict(folder: Path, overrides: Sequence[str], config_dirs: Sequence[Path]) -> int:
    from core.study.predict import prediction_overrides

    return run(prediction_overrides(open_run(folder), overrides, config_dirs), config_dirs, folder)


def fetch_data(name: str, folder: Path | None = None) -> int:
    from core.io.datasets import fetch_dataset

    print(fetch_dataset(name, folder, progress=lambda line: print(line, file=sys.stderr)))
    return 0


def sweep(overrides: Sequence[str], config_dirs: Sequence[Path]) -> int:
    from core.sweeps.launch import run_sweep

    with terminal.showing_progress() as progress:
        finished, kept, failed = run_sweep(overrides, config_dirs, progress)
    terminal.show_sweep(finished, kept)
    return int(failed > 0)


def report(folder: Path) -> int:
    from core.study.reporting import report_again
    from core.sweeps.table import finish_sweep

    if (folder / SWEEP_TABLE).is_file():
        finish_sweep(folder)
        page = folder.absolute() / SWEEP_PAGE
    else:
        page = report_again(open_run(folder))
    print(f"Wrote {terminal.short(page)}")
    return 0


def show_config(overrides: Sequence[str], config_dirs: Sequence[Path], saved: Path | None) -> int:
    print(_plan(overrides, config_dirs, saved).settings.as_yaml(), end="")
    return 0


def _plan(overrides: Sequence[str], config_dirs: Sequence[Path], saved: Path | None) -> Plan:
    config = saved and open_run(saved).path / "config.yaml"
    return make_plan(load_settings(overrides, config_dirs, config))


def list_plugins(words: Sequence[str]) -> int:
    from core.cli.reference import as_text, plugin_topics

    files = [word for word in words if "=" not in word] + values_of("plugins", words)
    print(as_text(plugin_topics(load_registry(files), origins=True)))
    return 0


def list_settings(word: str = "") -> int:
    from core.cli.reference import all_topics, as_text

    topics = all_topics()
    if not (text := as_text(topics, word)):
        names = {part for topic in topics for key in topic.keys for part in key.name.split(".")}
        hint = suggest(word, names).partition("Choose from")[0]
        raise SynchrostateError(f"No setting has {word} in its name. {hint}".strip())
    print(text)
    return 0


def show_cache(overrides: Sequence[str]) -> int:
    cache = Cache.at(load_settings(overrides).cache)
    usage = cache.usage()
    total = Usage(sum(u.entries for u in usage.values()), sum(u.bytes for u in usage.values()))
    print(f"The cache at {terminal.short(cache.root)}")
    for stage, each in {**usage, "total": total}.items():
        print(f"  {stage:<20}{each.entries:>7} entries{size(each.bytes):>12}")
    return 0


def prune_cache(overrides: Sequence[str], days: float) -> int:
    if not days >= 0:
        raise SynchrostateError("--days must be 0 or more.")
    removed = Cache.at(load_settings(overrides).cache).prune(days)
    print(
        f"Removed {removed.entries} entries ({size(removed.bytes)}) that were unused for "
        f"{days:g} days. Run folders keep their arrays."
    )
    return 0
