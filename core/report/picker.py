"""What the page needs to draw any one recording in the browser, packed small."""

import base64
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from core.analysis.matching import head_maps
from core.report import palette
from core.report.head import Floats, Head, strongest_edges
from core.report.stores import StoredStates, Stores
from core.report.view import Member
from core.report.wording import counted, measure_name, number, p_equals
from core.storage.files import plain

MAP_LEVELS = 255
PLANE_LEVELS = 1000
BACKGROUND_FRAMES = 4000


def picker_data(view: Stores) -> dict[str, Any]:
    data: dict[str, Any] = {
        "colours": {
            "states": palette.STATES,
            "onStates": [palette.legible_on(colour) for colour in palette.STATES],
            "scale": palette.SCALE,
        },
        "groups": [[view.group_name(group), view.group_colour(group)] for group in view.groups],
        "conditions": [view.condition_name(condition) for condition in view.conditions],
        "head": _head(view, view.head) if view.head else None,
    }
    drawn: dict[Member, dict[str, Any]] = {}
    if view.scope:
        network = measure_name(view.config["network"]["name"])
        data |= {
            "word": view.state_word,
            "time": view.frame_edges[[0, -1]],
            "distorted": view.distorted,
            "measure": view.measure_label,
            "network": network if "network" in view.first else None,
        }
        drawn = {member: _states(view.states(member), view.head) for member in view.members}
        if view.has_manifold:
            data["plane"] = _add_paths(view, drawn)
    elif view.has_one_frame and view.head:
        data |= {"measure": view.measure_label, "network": view.measure}
        means = ((member, view.mean_matrix(member)[None]) for member in view.members)
        drawn = {member: _heads(head_maps(mean), mean, view.head) for member, mean in means}
    data["recordings"] = [
        {
            "subject": member.subject,
            "group": view.groups.index(member.group) if member.group in view.groups else None,
            "condition": view.condition_name(member.condition),
            "facts": facts,
            "example": bool(view.scope) and member == view.example,
            **drawn.get(member, {}),
        }
        for member, facts in _facts(view).items()
    ]
    return plain(data)


def pack(values: ArrayLike) -> str:
    """Return whole numbers from 0 as their width in bytes, a digit, and then base 64."""
    whole = np.asarray(values)
    width = np.min_scalar_type(int(whole.max(initial=0))).itemsize
    return f"{width}{base64.b64encode(whole.astype(f'<u{width}').tobytes()).decode()}"


def _head(view: Stores, head: Head) -> dict[str, Any]:
    return {
        "names": view.run.tables["channels"]["channel"][head.placed].tolist(),
        "points": head.points[head.placed].round(5),
        "spline": base64.b64encode(head.spline.astype("<f4").tobytes()).decode(),
    }


def _states(states: StoredStates, head: Head | None) -> dict[str, Any]:
    cost = states["cost"]
    found = {
        "label": pack(states["label"]),
        "occupancy": states.dynamics.occupancy.round(3),
        "transitions": states.dynamics.transitions.round(3),
        "tried": states["k"],
        "cost": (cost / (cost.max(initial=0) or 1)).round(3),
    }
    networks = states.get("network")
    return found | (_heads(states.maps, networks, head) if head else {})


def _heads(maps: Floats, networks: Floats | None, head: Head) -> dict[str, Any]:
    values = np.nan_to_num(maps[:, head.placed])
    found = {"range": [values.min(), values.max()], "maps": pack(_levels(values, MAP_LEVELS))}
    if networks is None:
        return found
    among_placed = np.cumsum(head.placed) - 1
    edges = (strongest_edges(network) for network in networks)
    shown = (among_placed[ends[head.placed[ends].all(axis=1)]] for ends in edges)
    return found | {"edges": [pack(ends) for ends in shown]}


def _add_paths(view: Stores, drawn: dict[Member, dict[str, Any]]) -> str | None:
    """Give each recording its path, and return a sample of all frames if they share one map."""
    plane = np.stack([view.pooled("isomap_x"), view.pooled("isomap_y")], axis=-1)
    shared = view.scope == "cohort"
    axes = (0, 1) if shared else 1
    plane -= (plane.max(axes, keepdims=True) + plane.min(axes, keepdims=True)) / 2
    levels = _levels(plane, PLANE_LEVELS)
    for member, path in zip(view.members, levels, strict=True):
        drawn[member]["path"] = pack(path)
    if not shared:
        return None
    points = levels.reshape(-1, 2)
    return pack(points[:: -(-len(points) // BACKGROUND_FRAMES)])


def _levels(values: Floats, top: int) -> Floats:
    return np.rint((values - values.min()) / (np.ptp(values) or 1) * top)


def _facts(view: Stores) -> dict[Member, list[str]]:
    facts: dict[Member, list[str]] = {}
    for row in view.table("recordings").itertuples():
        kept = f"{counted(row.n_trials, 'trial')} used, {row.n_rejected} rejected"
        facts[Member(row.subject, row.group, row.condition)] = [kept] if row.status == "ok" else []
    if view.scope:
        for row in view.table("states").itertuples():
            said = facts[Member(row.subject, row.group, row.condition)]
            said.append(counted(row.k, view.state_word))
            if not np.isnan(row.self_transition):
                said.append(f"self-transition {row.self_transition:.2f}")
            if not np.isnan(row.p_surrogate):
                said.append(f"{row.evidence} ({p_equals(row.p_surrogate)})")
    if "trajectories" in view.run.tables and "length" in view.table("trajectories"):
        for row in view.table("trajectories").itertuples():
            member = Member(row.subject, row.group, row.condition)
            facts[member].append(f"trajectory length {number(row.length)}")
    return facts
