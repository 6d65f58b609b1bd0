"""What the page needs to draw any one recording in the browser, packed small."""

import base64
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from core.contract.records.features import Features
from core.files import plain
from core.io.run.folder import Run
from core.model.findings import ALPHA
from core.model.states import by_frame
from core.report import palette
from core.report.head import Brain, Floats, Head, is_directed, strongest_edges
from core.report.stores import StatesView, StoredStates
from core.report.used import used_plugins
from core.report.view import Member
from core.stages.states.found import head_maps
from core.wording import counted, number, p_equals

MAP_LEVELS = 255
PLANE_LEVELS = 1000
TIME_LEVELS = 65_535
BACKGROUND_FRAMES, PATH_FRAMES = 4000, 600


def picker_data(run: Run) -> dict[str, Any]:
    view = StatesView(run)
    data: dict[str, Any] = {
        "colours": {
            "states": palette.STATES,
            "onStates": [palette.legible_on(colour) for colour in palette.STATES],
            "scale": palette.SCALE,
        },
        "groups": [[view.group_name(group), view.group_colour(group)] for group in view.groups],
        "conditions": [view.condition_name(condition) for condition in view.conditions],
        "stamp": "Simulated data" * view.summary["simulated"],
        "head": _head(view, head) if (head := _head_of(view)) else None,
    }
    drawn: dict[Member, dict[str, Any]] = {}
    if view.scope:
        data |= {
            "word": view.state_word,
            "letters": view.first.attrs.get("letters", []),
            "joined": view.time_kind == "mean",
            "distorted": view.distorted,
            "maps": view.map_words[1],
            "network": view.network if "network" in view.first else None,
        }
        drawn = {member: _states(view, view.states(member)) for member in view.members}
        plane = view.finder.plane if view.finder else {}
        if plane and all(name in view.first for name in plane):
            data |= {"axes": list(plane.values()), "plane": _add_paths(view, list(plane), drawn)}
    elif view.has_one_frame and (head := _head_of(view)):
        data |= {
            "maps": f"each channel's mean {view.measure} to all others",
            "network": view.measure,
            "bands": list(view.bands) if len(view.bands) > 1 else None,
        }
        means = ((member, view.mean_matrices(member, view.measures[0])) for member in view.members)
        drawn = {member: _heads(head_maps(mean), mean, head) for member, mean in means}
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


def _head_of(view: StatesView) -> Head | None:
    """The page's script draws only scalps."""
    return None if isinstance(view.head, Brain) else view.head


def _head(view: StatesView, head: Head) -> dict[str, Any]:
    return {
        "names": view.run.tables["channels"]["channel"][head.placed].tolist(),
        "points": head.points[head.placed].round(5),
        "spline": base64.b64encode(head.spline.astype("<f4").tobytes()).decode(),
    }


def _states(view: StatesView, states: StoredStates) -> dict[str, Any]:
    cost, head, (first, last) = states["cost"], _head_of(view), view.window(states)
    visits = view.visits(states)
    shown = visits.start < last
    ends = np.column_stack([visits.start, visits.stop])[shown].clip(first, last)
    found = {
        "time": [first, last],
        "timeLabel": view.time_label(last - first, visits.stop[-1] - first),
        "label": pack(visits.state[shown]),
        "visits": pack(np.rint((ends - first) / (last - first) * TIME_LEVELS)),
        # With fewer digits, the page would round them again to other values than the figures.
        "occupancy": states.dynamics.occupancy.round(7),
        "transitions": states.dynamics.transitions.round(7),
        "tried": states["k"],
        "cost": (cost / (cost.max(initial=0) or 1)).round(3),
    }
    networks = states["network"] if "network" in view.first else None
    return found | (_heads(states.maps, networks, head) if head else {})


def _heads(maps: Floats, networks: Floats | None, head: Head) -> dict[str, Any]:
    values = np.nan_to_num(maps[:, head.placed])
    found = {"range": [values.min(), values.max()], "maps": pack(_levels(values, MAP_LEVELS))}
    found = found if np.isfinite(maps).any() else {}
    if networks is None:
        return found
    among_placed = np.cumsum(head.placed) - 1
    edges = (strongest_edges(network) for network in networks)
    shown = (among_placed[ends[head.placed[ends].all(axis=1)]] for ends in edges)
    return found | {"edges": list(map(pack, shown)), "directed": any(map(is_directed, networks))}


def _add_paths(
    view: StatesView, axes: list[str], drawn: dict[Member, dict[str, Any]]
) -> str | None:
    """Give each recording its path, and return a sample of all frames if they share one map."""
    stored = {member: view.states(member) for member in view.members}
    paths = {
        m: np.column_stack([by_frame(own, name) for name in axes]) for m, own in stored.items()
    }
    shared, whole = view.scope == "cohort", np.concatenate(list(paths.values()))

    def levels(points: Floats, within: Floats) -> Floats:
        return np.rint((points - within.min(0)) / (np.ptp(within, 0).max() or 1) * PLANE_LEVELS)

    for member, path in paths.items():
        labels = stored[member].labels
        drawn[member] |= {
            "path": pack(levels(path[:PATH_FRAMES], whole if shared else path)),
            "pathLabel": pack(labels.label[:PATH_FRAMES].clip(0)),
            "breaks": np.flatnonzero(~labels.follows[: PATH_FRAMES - 1]) + 1,
            "cut": len(path) > PATH_FRAMES,
        }
    return pack(levels(whole[:: -(-len(whole) // BACKGROUND_FRAMES)], whole)) if shared else None


def _levels(values: Floats, top: int) -> Floats:
    return np.rint((values - values.min()) / (np.ptp(values) or 1) * top)


def _facts(view: StatesView) -> dict[Member, list[str]]:
    facts: dict[Member, list[str]] = {}
    for row in view.table("recordings").itertuples():
        kept = f"{counted(row.n_trials, 'trial')} used, {row.n_rejected} rejected"
        if view.summary["data"].get("continuous"):
            kept = f"{row.n_trials} clean stretch{'es' * (row.n_trials != 1)} used"
        facts[Member(row.subject, row.group, row.condition)] = [kept] if row.status == "ok" else []
    if "quality" in view.run.tables:
        for row in (
            view.table("quality")
            .reindex(columns=[*Member._fields, "outlier"])
            .dropna()
            .itertuples()
        ):
            facts[Member(row.subject, row.group, row.condition)].append(
                "far noisier than the others"
            )
    if view.scope:
        for row in view.table("states").itertuples():
            said = facts[Member(row.subject, row.group, row.condition)]
            said.append(counted(row.k, view.state_word))
            if not np.isnan(row.self_transition):
                said.append(f"self-transition {row.self_transition:.2f}")
            if not np.isnan(row.p_surrogate):
                said.append(f"{row.evidence} ({p_equals(row.p_surrogate)})")
            if not np.isnan(p := getattr(row, "p_discrete", np.nan)):
                said.append(f"{'discrete' if p <= ALPHA else 'not discrete'} ({p_equals(p)})")
    for _, plugin in used_plugins(view.run):
        if isinstance(plugin, Features) and plugin.table and plugin.table in view.run.tables:
            table = view.table(plugin.table).set_index(list(Member._fields))
            for name in table.columns[:1]:
                label = view.feature_name(name)
                for who, value in table[name].items():
                    facts[Member(*who)].append(f"{label} {number(value)}")
    return facts
