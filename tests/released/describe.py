"""Describe what programs can rely on.

release-1.json is what this gave at commit 1d6612a, and release-2.json at 0caab52.
"""

import inspect

import core
import core.testing


def signatures():
    """Return each public callable's arguments, as "name kind default"."""
    found = {}
    for module in (core, core.testing):
        for name in module.__all__:
            thing = getattr(module, name)
            found[name] = _arguments(thing) if _is_ours(thing) else []
    for owner in (core.Run, core.Study, core.Sweep):
        members = {name: getattr(owner, name) for name in dir(owner) if name[0] != "_"}
        found |= {f"{owner.__name__}.{name}": _arguments(each) for name, each in members.items()}
    return found | {f"Recording.{name}": [] for name in dir(core.Recording) if name[0] != "_"}


def outputs(run):
    """Return a run's config keys, summary keys, table columns and array variables."""
    summary = {key: value for key, value in run.summary.items() if key not in ("stages", "skipped")}
    found = [f"config {key}" for key in _keys(run.config)]
    found += [f"summary {key}" for key in _keys(summary) if "/" not in key]
    found += [f"provenance {key}" for key in run.provenance]
    for name, table in run.tables.items():
        found += [f"{name}.csv {column}" for column in table.columns]
    if run.summary["states"]:
        states = run.states(*run.recordings[0])
        found += [f"states.zarr {name} {each.dims}" for name, each in states.variables.items()]
        found += [f"states.zarr attribute {name}" for name in states.attrs]
    if (run.path / "connectivity.zarr").exists():
        found.append(f"connectivity.zarr {run.connectivity(*run.recordings[0]).dims}")
    return found


def _is_ours(thing):
    plain = inspect.isfunction(thing) or hasattr(thing, "__dataclass_fields__")
    return plain and thing.__module__.startswith("core")


def _arguments(thing):
    if not (inspect.isfunction(thing) or inspect.isclass(thing)):
        return []
    return [
        f"{name} {each.kind.name} {'required' if each.default is each.empty else each.default!r}"
        for name, each in inspect.signature(thing).parameters.items()
    ]


def _keys(config, prefix=""):
    for key, value in config.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from _keys(value, f"{prefix}{key}.")
