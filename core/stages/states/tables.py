"""The tables that describe states: by recording, by state, and by group."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from core.engine.cache import Entry
from core.stages.cohort import Cohort, Member
from core.stages.stage import Results
from core.stages.states.matching import match_states

LOCKED = "stimulus-locked patterns"
NOT_LOCKED = "no evidence of stimulus-locked states"
ALPHA = 0.05
REFERENCE_CANDIDATES = 20


def state_tables(cohort: Cohort, found: Results, scope: str) -> dict[str, pd.DataFrame]:
    states = {member: found["states"][member] for member in cohort.used}
    reference = _most_typical(states) if scope != "cohort" else cohort.used[0]
    maps = _maps(states[reference])
    rows = [
        cohort.who(member)
        | _described(entry, found["surrogate"].get(member))
        | _tested(found["state_evidence"].get(member))
        | _fit(entry)
        for member, entry in states.items()
    ]
    details = [
        cohort.who(member) | row | {"reference": reference.label}
        for member, entry in states.items()
        for row in _by_state(entry, maps)
    ]
    tables = {"states": rows, "state_details": details}
    if (stability := found["state_stability"].get(None)) and stability.result["rows"]:
        tables["state_stability"] = stability.result["rows"]
    if found["group_states"]:
        tables |= _group_tables(cohort, found, maps, reference)
    return {name: pd.DataFrame(rows) for name, rows in tables.items()}


def _group_tables(
    cohort: Cohort, found: Results, maps: np.ndarray, reference: Member
) -> dict[str, list[dict[str, Any]]]:
    rows, details = [], []
    for cell, members in cohort.cells().items():
        entry, who = found["group_states"][cell], {"group": cell[0], "condition": cell[1]}
        graph = found["group_networks"][cell].result if found["group_networks"] else {}
        described = _described(entry, found["group_surrogate"].get(cell))
        rows.append(who | {"n_subjects": len(members)} | described | graph)
        details += [who | row | {"reference": reference.label} for row in _by_state(entry, maps)]
    return {"group_states": rows, "group_state_details": details}


def _described(states: Entry, surrogate: Entry | None) -> dict[str, Any]:
    p = surrogate.result["p"] if surrogate else None
    if p is not None:
        evidence = LOCKED if p <= ALPHA else NOT_LOCKED
    else:
        evidence = "not tested" + (f": {surrogate.result['reason']}" if surrogate else "")
    return {
        "k": states.result["k"],
        **_numbers(states.result["overall"]),
        "p_surrogate": np.nan if p is None else p,
        "evidence": evidence,
    }


def _tested(evidence: Entry | None) -> dict[str, float]:
    untested = dict.fromkeys(("p_varies", "p_discrete", "p_discrete_adjusted"))
    return _numbers(evidence.result if evidence else untested)


def _fit(states: Entry) -> dict[str, float]:
    """Return the numbers that the finder's model gave for this recording."""
    fit = states.result["fit"].items()
    taken = {"subject", "group", "condition", "k", *states.result["overall"]}
    return {name: n for name, n in fit if type(n) in (int, float) and name not in taken}


def _numbers(values: dict[str, float | None]) -> dict[str, float]:
    return {name: np.nan if value is None else value for name, value in values.items()}


def _by_state(states: Entry, reference_maps: np.ndarray) -> list[dict[str, Any]]:
    partners, correlations = _match(states, reference_maps)
    result = states.result
    return [
        {
            "state": state,
            "occupancy": result["occupancy"][state],
            "dwell": result["dwell"][state],
            "self_transition": result["transitions"][state][state],
            "matched_state": int(partners[state]),
            "match_correlation": correlations[state],
            **_numbers({name: result[name][state] for name in ("interval", "visit_rate")}),
        }
        for state in range(result["k"])
    ]


def _most_typical(states: dict[Member, Entry]) -> Member:
    """Return the recording, of those with the commonest k, whose states best match all others."""
    usual_k = Counter(entry.result["k"] for entry in states.values()).most_common(1)[0][0]
    candidates = [member for member, entry in states.items() if entry.result["k"] == usual_k]

    def agreement(candidate: Member) -> float:
        maps = _maps(states[candidate])
        return sum(np.nansum(_match(own, maps)[1]) for own in states.values())

    return max(candidates[:: -(-len(candidates) // REFERENCE_CANDIDATES)], key=agreement)


def _match(states: Entry, reference_maps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    polarity = states.result["attrs"].get("polarity", True)
    return match_states(_maps(states), reference_maps, polarity=polarity)


def _maps(states: Entry) -> np.ndarray:
    return np.array(states.result["maps"], float)
