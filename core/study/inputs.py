"""What a plan reads, and how that differs from what a finished run was made from."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from core.config.compose import flatten, load_settings
from core.contract.binding import code_of
from core.contract.registry import KINDS, PROJECT
from core.engine.cache import Cache, checksums
from core.files import is_file
from core.io.discovery.study import discover_study
from core.io.run.folder import Run
from core.model.recordings import Roster
from core.plan import Plan
from core.settings import Settings
from core.stages.read.survey import input_checksums, named_inputs

# They say how to run, and change no result.
INCIDENTAL = {"out", "cache", "overwrite", "compute", "report"}


def find_roster(plan: Plan) -> Roster | None:
    """Return who was recorded, or None for a simulated cohort."""
    data = plan.settings.data
    if not data.path:
        return None
    sessions = re.search(r"\bsession\b", plan.settings.statistics.formula or "", re.IGNORECASE)
    roster = discover_study(data, plan.settings.plugins, sessions=bool(sessions))
    if not plan.settings.validation.trained_on:
        _check_columns(plan.settings, roster)
    return roster


def _check_columns(settings: Settings, roster: Roster) -> None:
    """A misspelt column should not wait for the last stage."""
    asked = settings.statistics
    if not (asked.covariates or asked.scores or asked.formula):
        return
    import pandas as pd

    from core.model.design import FACT, NAMES, QUALITY
    from core.stats.covariates import find_column
    from core.stats.formula import find_columns, parse

    for key in ("covariates", "scores"):
        for name in getattr(asked, key):
            find_column(pd.DataFrame(roster.participants), name, f"statistics.{key}")
    if asked.formula:
        known = [
            *NAMES,
            *(settings.data.factors or []),
            *roster.participants,
            *roster.by_session,
            *QUALITY,
        ]
        find_columns(
            [[v for v in t if not v.column.startswith(FACT)] for t in parse(asked.formula)], known
        )


def is_under(key: str, sections: Iterable[str]) -> bool:
    return any(f"{key}.".startswith(f"{each}.") for each in sections)


def changed_settings(run: Run, settings: Settings) -> dict[str, Any]:
    """Return the value that `run` had for each key that now has another."""
    now, then = _by_key(settings.model_dump(mode="json")), _by_key(run.config)
    if now.keys() - then.keys():  # A run of an earlier version lacks the keys that came later.
        earlier = load_settings([], (), run.path / "config.yaml")
        then = _by_key(earlier.model_dump(mode="json"))
    return {key: then.get(key) for key in then | now if then.get(key) != now.get(key)}


def named_files(plan: Plan) -> dict[str, str]:
    """Return the checksum of each file or earlier run that a setting names, the data apart."""
    paths = {
        key: path
        for key, value in _by_key(plan.settings.model_dump(exclude={"data", "name"})).items()
        if isinstance(value, str) and value
        for path in (Path(value), Path(value, "provenance.json"))
        if is_file(path)
    }
    sums = checksums(paths.values())
    return {key: sums[path] for key, path in paths.items()}


def edited_plugins(run: Run, plan: Plan) -> list[str]:
    """Return the plugins of other authors whose code is no longer that which made `run`."""
    registry = plan.registry
    codes: dict[str, set[str]] = {}
    for plugin in (each for kind in KINDS for each in registry.all(kind).values()):
        if not registry.origin(plugin).source.startswith(f"{PROJECT} "):
            codes.setdefault(plugin.name, set()).add(code_of(plugin, registry))
    used = (
        each for each in run.provenance["plugins"] if not each["origin"].startswith(f"{PROJECT} ")
    )
    return [each["name"] for each in used if each["code"] not in codes.get(each["name"], ())]


def changes_since(run: Run, plan: Plan) -> list[str]:
    """Return the settings, files and plugins for which `plan` would no longer give `run`."""
    settings, then = plan.settings, run.provenance
    files = then.get("named_files", {})
    changes = [*changed_settings(run, settings), *edited_plugins(run, plan)]
    changes += [key for key, now in named_files(plan).items() if files.get(key, now) != now]
    if roster := find_roster(plan):
        now = named_inputs(input_checksums(roster, Cache.at(settings.cache)), settings)
        changes += sorted({name for name, _ in now.items() ^ then["inputs"].items()})
    return list(dict.fromkeys(changes))


def _by_key(config: dict[str, Any]) -> dict[str, Any]:
    """A list of plugins counts as a key too, since its order matters, and one may have no keys."""
    lists = {name: list(config.get(name, ())) for name in ("steps", "features", "analyses")}
    return lists | {k: v for k, v in flatten(config).items() if not is_under(k, INCIDENTAL)}
