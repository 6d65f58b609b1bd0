"""The tables that describe states: by recording, by state, and by group."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from core.analysis.matching import match_states
from core.pipeline.cohort import Cohort, Member
from core.pipeline.measurements import Measurements
from core.storage.cache import Entry

LOCKED = "stimulus-locked patterns"
NOT_LOCKED = "no evidence of stimulus-locked states"
ALPHA = 0.05
DYNAMICS = ("k", "self_transition", "mean_dwell", "switch_rate", "entropy_rate")
REFERENCE_CANDIDATES = 20


def state_tables(cohort: Cohort, found: Measurements, scope: str) -> dict[str, pd.DataFrame]:
    states = {member: found.states[member] for member in cohort.used}
    reference = _most_typical(states) if scope != "cohort" else cohort.used[0]
    maps = _maps(states[reference])
    rows = [
        cohort.who(member) | _described(entry, found.surrogates.get(member))
        for member, entry in states.items()
    ]
    details = [
        cohort.who(member) | row | {"reference": reference.label}
        for member, entry in states.items()
        for row in _by_state(entry, maps)
    ]
    tables = {"states": rows, "state_details": details}
    if found.group_states:
        tables |= _group_tables(cohort, found, maps, reference)
    return {name: pd.DataFrame(rows) for name, rows in tables.items()}


def _group_tables(
    cohort: Cohort, found: Measurements, maps: np.ndarray, reference: Member
) -> dict[str, list[dict[str, Any]]]:
    rows, details = [], []
    for cell, members in cohort.cells().items():
        entry, who = found.group_states[cell], {"group": cell[0], "condition": cell[1]}
        graph = found.group_networks[cell].result if found.group_networks else {}
        described = _described(entry, found.group_surrogates.get(cell))
        rows.append(who | {"n_subjects": len(members)} | described | graph)
        details += [who | row | {"reference": reference.label} for row in _by_state(entry, maps)]
    return {"group_states": rows, "group_state_details": details}


def _described(states: Entry, surrogate: Entry | None) -> dict[str, Any]:
    p = surrogate.result["p"] if surrogate else None
    if p is not None:
        evidence = LOCKED if p <= ALPHA else NOT_LOCKED
    else:
        evidence = "not tested" + (f": {surrogate.result['reason']}" if surrogate else "")
    occupancy, attrs = states.result["occupancy"], states.result["attrs"]
    return {name: states.result[name] for name in DYNAMICS} | {
        "occupancy_max": occupancy[attrs["max_state"]],
        "occupancy_min": occupancy[attrs["min_state"]],
        "p_surrogate": np.nan if p is None else p,
        "evidence": evidence,
    }


def _by_state(states: Entry, reference_maps: np.ndarray) -> list[dict[str, Any]]:
    partners, correlations = match_states(_maps(states), reference_maps)
    result = states.result
    return [
        {
            "state": state,
            "occupancy": result["occupancy"][state],
            "dwell": result["dwell"][state],
            "self_transition": result["transitions"][state][state],
            "matched_state": int(partners[state]),
            "match_correlation": correlations[state],
        }
        for state in range(result["k"])
    ]


def _most_typical(states: dict[Member, Entry]) -> Member:
    """Return the recording, of those with the commonest k, whose states best match all others."""
    usual_k = Counter(entry.result["k"] for entry in states.values()).most_common(1)[0][0]
    candidates = [member for member, entry in states.items() if entry.result["k"] == usual_k]
    maps = {member: _maps(entry) for member, entry in states.items()}

    def agreement(candidate: Member) -> float:
        return sum(np.nansum(match_states(own, maps[candidate])[1]) for own in maps.values())

    return max(candidates[:: -(-len(candidates) // REFERENCE_CANDIDATES)], key=agreement)


def _maps(states: Entry) -> np.ndarray:
    return np.array(states.result["maps"], float)
