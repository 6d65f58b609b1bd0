"""Several bands, or several measures, in one run.

Hydra would merge a list of a group's options, and leave only the last. So `[delta,theta]` becomes
one option, `delta+theta`, whose config is made from theirs.
"""

import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from core.contract.section import as_list
from core.errors import SynchrostateError, suggest
from core.settings import Settings

Config = dict[str, Any]

JOINED_GROUPS = ("band", "connectivity")
EDGES = re.compile(r"(\d+\.?\d*)-(\d+\.?\d*)")


def joined(options: Any) -> str:
    """Return the option that stands for a list of them. Two numbers are one band's edges."""
    names = list(dict.fromkeys(str(each).strip(" '\"") for each in as_list(options)))
    edges = "-".join(names)
    return edges if EDGES.fullmatch(edges) else "+".join(names)


def with_lists_joined(experiment: Config) -> tuple[Config, dict[str, str]]:
    """Return an experiment with one option for each of those groups, and those options."""
    chosen, defaults = {}, []
    for entry in experiment.get("defaults") or []:
        key = str(next(iter(entry), "")) if isinstance(entry, dict) else ""
        if (group := re.split("[ /]", key)[-1]) in JOINED_GROUPS and entry[key]:
            chosen[group] = joined(entry[key])
        defaults.append({key: chosen[group]} if group in chosen else entry)
    # An experiment may also choose as the command line does.
    plain = [group for group in JOINED_GROUPS if isinstance(experiment.get(group), list | str)]
    for group in plain:
        chosen[group] = joined(experiment[group])
        defaults.append({f"override /{group}": chosen[group]})
    rest = {key: value for key, value in experiment.items() if key not in plain}
    return rest | ({"defaults": defaults} if chosen else {}), chosen


def band_config(option: str, known: Mapping[str, Callable[[], Config]]) -> Config:
    """Return the config of a band that is given by its edges, or of several bands."""
    bands: dict[str, list[Any]] = {}
    for name in option.split("+"):
        if edges := EDGES.fullmatch(name):
            bands[name] = [float(edges[1]), float(edges[2])]
        elif name in known:
            bands[name] = [known[name]().get(edge) for edge in ("low", "high")]
        else:
            hint = "Write edges as in 8-12." if name[:1].isdigit() else suggest(name, known)
            raise SynchrostateError(f"There is no band named {name}. {hint}")
    if len(bands) == 1:
        return {"name": "custom"} | dict(zip(("low", "high"), *bands.values(), strict=True))
    return {"name": option, "low": None, "high": None, "each": bands}


def measures_config(option: str, known: Mapping[str, Callable[[], Config]], base: Config) -> Config:
    """Return the config of several measures. A key stays null unless it is set for them all."""
    names, options = option.split("+"), known.keys() - {"none"}
    for name in set(names) - options:
        raise SynchrostateError(f"There is no measure named {name}. {suggest(name, options)}")
    configs = [known[name]() for name in names]
    keys = dict.fromkeys(key for config in configs for key in config)
    shared = {key: base[key] for key in keys if key in base}
    own = {config.get("name"): shared | config for config in configs}
    if len(own) < len(names):
        raise SynchrostateError(
            f"connectivity=[{','.join(names)}] holds one measure twice. To compare its settings, "
            f"sweep them: -m connectivity={','.join(names)}"
        )
    return keys | {"others": own}


def settle_measures(section: Config) -> None:
    """Make the section that of the first measure, and leave to `others` only what differs."""
    if section.get("name") is not None or not section.get("others"):
        return
    measures = list(section.pop("others").values())
    theirs = {key for own in measures for key in own}
    given = {key: value for key in theirs if (value := section.pop(key, None)) is not None}
    first, *others = (
        {key: given.get(key, value) for key, value in own.items()} for own in measures
    )
    section.update(first)
    alike = [*first.items()]
    section["others"] = {
        own["name"]: {k: v for k, v in own.items() if k != "name" and (k, v) not in alike}
        for own in others
    }


def refuse_lists_with_states(settings: Settings, overrides: Sequence[str]) -> None:
    section = settings.connectivity
    listed = {"band": [*settings.band.each], "connectivity": [section.name, *section.others]}
    swept = {group: names for group, names in listed.items() if len(names) > 1}
    if swept and settings.clustering.name != "none":
        words = [each for each in overrides if each.partition("=")[0] not in swept]
        words += [f"{group}={','.join(names)}" for group, names in swept.items()]
        raise SynchrostateError(
            f"clustering={settings.clustering.name} finds states in one band and one measure, so "
            "they cannot be lists. Choose +experiment=rest_eeg for a study without states, or run "
            f"each in turn and compare them:\n  synchrostate -m {shlex.join(words)}"
        )
