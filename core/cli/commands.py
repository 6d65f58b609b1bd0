"""What each command does. Each imports only what it needs, so that mistakes are told at once."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

from core.cli import terminal
from core.config.compose import load_settings
from core.config.overrides import values_of
from core.config.plan import make_plan
from core.contract.binding import default_parameters
from core.contract.records import Plugin
from core.contract.registry import KINDS, load_registry
from core.errors import SynchrostateError
from core.storage.cache import Cache, Usage
from core.storage.run import open_run


def run(overrides: Sequence[str], config_dirs: Sequence[Path], saved: Path | None = None) -> int:
    plan = make_plan(load_settings(overrides, config_dirs, saved))
    if plan.settings.dry_run:
        from core.pipeline.preview import preview_study

        with terminal.showing_progress(log_stages=False) as progress:
            preview = preview_study(plan, progress)
        terminal.show_preview(preview)
        return 0

    from core.pipeline.run import run_study

    with terminal.showing_progress() as progress:
        finished = run_study(plan, overrides, progress)
    terminal.show_summary(finished)
    return 0


def repeat(folder: Path, overrides: Sequence[str], config_dirs: Sequence[Path]) -> int:
    return run(overrides, config_dirs, open_run(folder).path / "config.yaml")


def sweep(overrides: Sequence[str], config_dirs: Sequence[Path]) -> int:
    from core.pipeline.sweep import run_sweep

    with terminal.showing_progress() as progress:
        out, table = run_sweep(overrides, config_dirs, progress)
    terminal.show_sweep(out, table)
    return int((table["status"] != "ok").any())


def report(folder: Path) -> int:
    from core.pipeline.reporting import report_again

    print(f"Wrote {terminal.short(report_again(folder))}")
    return 0


def show_config(overrides: Sequence[str], config_dirs: Sequence[Path]) -> int:
    print(make_plan(load_settings(overrides, config_dirs)).settings.as_yaml(), end="")
    return 0


def list_plugins(words: Sequence[str]) -> int:
    registry = load_registry(
        [word for word in words if "=" not in word] + values_of("plugins", words)
    )
    for kind, (noun, _) in KINDS.items():
        plugins: dict[str, Plugin] = registry.all(kind)
        if plugins:
            print(f"{noun.capitalize()}s")
        for name, plugin in plugins.items():
            print(f"  {name}  ({registry.origin(plugin).source})")
            parameters = ", ".join(f"{k}={v}" for k, v in default_parameters(plugin).items())
            for title, text in (("parameters", parameters), ("cite", plugin.citation)):
                if text:
                    print(textwrap.indent(textwrap.fill(f"{title}: {text}", 90), " " * 6))
        print()
    return 0


def show_cache(overrides: Sequence[str]) -> int:
    cache = Cache.at(load_settings(overrides).cache)
    usage = cache.usage()
    total = Usage(sum(u.entries for u in usage.values()), sum(u.bytes for u in usage.values()))
    print(f"The cache at {terminal.short(cache.root)}")
    for stage, each in {**usage, "total": total}.items():
        print(f"  {stage:<20}{each.entries:>7} entries{terminal.size(each.bytes):>12}")
    return 0


def prune_cache(overrides: Sequence[str], days: float) -> int:
    if not days >= 0:
        raise SynchrostateError("--days must be 0 or more.")
    removed = Cache.at(load_settings(overrides).cache).prune(days)
    print(
        f"Removed {removed.entries} entries ({terminal.size(removed.bytes)}) that were unused for "
        f"{days:g} days. Run folders keep their arrays."
    )
    return 0
