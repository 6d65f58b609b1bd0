"""The tables that describe states, and their entry in summary.json."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from core.engine.cache import Entry
from core.errors import warn
from core.model.findings import ALPHA
from core.model.states import MOSTLY_SUBJECTS, state_names
from core.plan import Plan
from core.stages.cohort import Cohort, Member
from core.stages.stage import Results
from core.stages.states.evidence.recording import p_values
from core.stages.states.found import match_states
from core.transforms.settings import Framing
from core.wording import listed

LOCKED = "stimulus-locked patterns"
NOT_LOCKED = "no evidence of stimulus-locked states"
REFERENCE_CANDIDATES = 20
# A finder's own numbers for each state cannot replace these.
TAKEN = ("occupancy", "dwell", "self_transition", "interval", "visit_rate")
# Labels beat a shuffle only if they explain this much more of the variance.
LEAST_GAIN = 0.005


def state_tables(plan: Plan, cohort: Cohort, found: Results) -> dict[str, pd.DataFrame]:
    states = {member: found["states"][member] for member in cohort.used}
    reference = _most_typical(states) if plan.scope != "cohort" else cohort.used[0]
    maps, tests = _maps(states[reference]), found["state_evidence"]
    rows = [
        cohort.who(member)
        | _described(entry, found["surrogate"].get(member))
        | p_values([tests[member].result] if member in tests else [])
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
    more = {name: result[name] for name in ("interval", "visit_rate")}
    more |= {name: values for name, values in result["by_state"].items() if name not in TAKEN}
    names = state_names(result["attrs"], result["k"])
    return [
        {
            "state": state,
            "occupancy": result["occupancy"][state],
            "dwell": result["dwell"][state],
            "self_transition": result["transitions"][state][state],
            "matched_state": int(partners[state]),
            "match_correlation": correlations[state],
            **_numbers({name: values[state] for name, values in more.items()}),
            "name": names[state],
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


def summarise_states(
    scope: str, framing: Framing | None, cohort: Cohort, found: Results, table: pd.DataFrame
) -> dict[str, Any]:
    """`framing` is None for a finder that reads signals."""
    first = found["states"][cohort.used[0]].result
    attrs, centered = first["attrs"], "mean_frame" in first["dims"]
    time = "mean" if framing and framing.trials == "mean" else "trials"
    time = "continuous" if cohort.layout.continuous else time
    if framing and time != "mean" and framing.window == "sliding":
        dwells = [entry.result["unsmoothed_dwell"] for entry in found["states"].values()]
        _doubt_dwell(pd.Series(dwells, dtype=float).median(), framing.width)
    tests = [entry.result for entry in found["state_evidence"].values()]
    shared = scope == "cohort" and first["frames"] > 1
    return {
        "finder": attrs["finder"],
        "scope": scope,
        **{name: _spread(table[name]) for name in ("k", "self_transition")},
        "shared": attrs if scope == "cohort" else None,
        "surrogate": _surrogate(cohort, table["evidence"]) if found["surrogate"] else None,
        "time": time,
        "centered": centered,
        **{name: _test(tests, table, name) for name in ("varies", "discrete")},
        "labels": labels_test([each.result["shares"] for each in found["label_evidence"].values()]),
        "subject_share": _subject_share(cohort, found, not framing or centered) if shared else None,
    }


def _test(tests: list[Any], table: pd.DataFrame, name: str) -> dict[str, Any] | None:
    if (own := table[f"p_{name}"].dropna()).empty:
        return None
    whole = p_values(tests)
    test = {"p": whole[f"p_{name}"], "tested": len(own), "significant": int((own <= ALPHA).sum())}
    if not np.isnan(adjusted := whole.get(f"p_{name}_adjusted", np.nan)):
        test |= {"p_adjusted": adjusted, "regressed": sum(t.get("regressed", 0) for t in tests)}
    return test


def labels_test(recordings: list[list[float]]) -> dict[str, float] | None:
    """Pool the shares of variance that each recording's labels, and their shuffles, explain."""
    if not any(recordings):
        return None
    real, *shuffled = np.mean([shares for shares in recordings if shares], axis=0)
    p = (1 + np.sum(np.array(shuffled) >= real - LEAST_GAIN)) / (1 + len(shuffled))
    return {"p": float(p), "explained": float(real), "chance": float(np.mean(shuffled))}


def _doubt_dwell(dwell: float, width: float) -> None:
    if dwell < width:
        warn(
            f"The nearest state changes about every {dwell:.2g} s, which is less than the window "
            f"of {width:g} s. Dwell times then tell of the window, of noise and of "
            "clustering.min_dwell, and not of the brain."
        )


def _subject_share(cohort: Cohort, found: Results, centered: bool) -> float | None:
    """Return the share of the labels' entropy that is explained by knowing the subject."""
    occupancy = pd.DataFrame([found["states"][each].result["occupancy"] for each in cohort.used])
    subjects = occupancy.groupby([each.subject for each in cohort.used]).mean().to_numpy()
    if len(subjects) < 2 or not (total := _entropy(subjects.mean(axis=0))):
        return None
    share = max(1 - float(np.mean([_entropy(own) for own in subjects])) / total, 0.0)
    if share > MOSTLY_SUBJECTS:
        stuck = int((occupancy.max(axis=1) == 1).sum())
        remedy = (
            "Use more subjects or more states, or" if centered else "Set clustering.center=true, or"
        )
        warn(
            f"The states mostly tell subjects apart: the subject explains {100 * share:.0f} % of "
            f"the labels' entropy, and {stuck} of {len(occupancy)} recordings never switch. "
            f"{remedy} find each recording's own with clustering.scope=recording."
        )
    return share


def _entropy(shares: np.ndarray) -> float:
    return float(-shares[shares > 0] @ np.log(shares[shares > 0]))


def _spread(values: pd.Series) -> dict[str, float]:
    known = pd.to_numeric(values).dropna()
    return {"min": known.min(), "median": known.median(), "max": known.max()}


def _surrogate(cohort: Cohort, evidence: pd.Series) -> dict[str, Any]:
    verdicts = dict(zip((member.label for member in cohort.used), evidence, strict=True))
    counts = Counter(verdicts.values())
    tested = counts[LOCKED] + counts[NOT_LOCKED]
    if failed := [label for label, verdict in verdicts.items() if verdict == NOT_LOCKED]:
        warn(
            f"There is {NOT_LOCKED} in {len(failed)} of {tested} recordings ({listed(failed, 3)})."
        )
    for verdict in sorted(counts.keys() - {LOCKED, NOT_LOCKED}):
        warn(f"The surrogate test could not be made: {verdict.partition(': ')[2]}.")
    return {"tested": tested, "significant": counts[LOCKED], "recordings": verdicts}
