"""Find states: in one recording, in a group's mean, or shared by many recordings."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from core.analysis.dynamics import measure_dynamics
from core.analysis.matching import head_maps
from core.analysis.states import FoundStates, FrameSource, discover_states
from core.contract.choice import Choice
from core.contract.records import StateFinder
from core.pipeline.tasks.trials import GROUP
from core.storage.cache import Entry


def own_states(
    folder: Path, frames: list[Entry], clustering: Choice[StateFinder], scope: str, seed: int
) -> dict[str, Any]:
    """Find the states of one recording, or of the mean of several."""
    sources = _sources(frames)
    source = sources[0] if len(sources) == 1 else FrameSource.mean_of(sources)
    states = discover_states([source], clustering.load(), seed)
    return _store(folder, _described(states, clustering.name, scope), frames[0])


def shared_states(
    folder: Path, frames: list[Entry], clustering: Choice[StateFinder], seed: int
) -> dict[str, Any]:
    """Find one set of states in all the recordings' frames."""
    states = discover_states(_sources(frames), clustering.load(), seed)
    return _keep(folder, _described(states, clustering.name, "cohort"))


def saved_states(folder: Path, saved: Path, channels: list[str]) -> dict[str, Any]:
    """Take the shared states of an earlier run."""
    from core.storage.run import open_run
    from core.storage.saved import as_found

    run = open_run(saved)
    return _keep(folder, as_found(run.states(*run.recordings[0]), channels))


def share_of_states(
    folder: Path, frames: Entry, shared: Entry, place: int | None
) -> dict[str, Any]:
    """Give a recording its part of shared states: by its `place` in the pool, or else by fit."""
    (source,) = _sources([frames])

    def mapped(name: str) -> Any:
        return np.load(shared.folder / f"{name}.npy", mmap_mode="r")

    states = FoundStates(
        mapped("label"),
        mapped("centroid"),
        {int(k): cost for k, cost in shared.result["cost"].items()},
        {name: mapped(name) for name in shared.result["per_frame"]},
        shared.result["attrs"],
    )
    if place is None:
        return _store(folder, states.fitted_to(source), frames)
    own = slice(place * source.frames, (place + 1) * source.frames)
    return _store(folder, states.part(own), frames)


def _sources(frames: list[Entry]) -> list[FrameSource]:
    from core.storage.arrays import read_frames

    return [read_frames(entry.folder / GROUP) for entry in frames]


def _described(states: FoundStates, finder: str, scope: str) -> FoundStates:
    return replace(states, attrs={**states.attrs, "finder": finder, "scope": scope})


def _keep(folder: Path, states: FoundStates) -> dict[str, Any]:
    arrays = {"label": states.label, "centroid": states.centroid, **states.per_frame}
    for name, values in arrays.items():
        np.save(folder / f"{name}.npy", values)
    return {"cost": dict(states.cost), "per_frame": list(states.per_frame), "attrs": states.attrs}


def _store(folder: Path, states: FoundStates, frames: Entry) -> dict[str, Any]:
    """Write the states' Zarr group, and return what the tables need."""
    from core.analysis.variables import states_variables
    from core.storage.arrays import read_array, write_group

    channels = read_array(frames.folder / GROUP / "channel_a").tolist()
    times = read_array(frames.folder / GROUP / "time")
    write_group(folder / GROUP, states_variables(states, channels, times), states.attrs)
    k = len(states.centroid)
    step = float(times[1] - times[0]) if len(times) > 1 else 1.0
    dynamics = asdict(measure_dynamics(states.label, step=step, n_states=k))
    if len(times) == 1:  # one frame has no duration
        dynamics |= {"dwell": [None] * k, "mean_dwell": None}
    return {"k": k, "attrs": states.attrs, "maps": head_maps(states.centroid), **dynamics}
