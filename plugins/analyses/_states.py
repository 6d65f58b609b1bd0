"""The verdict on states in words, and the tables that go with it."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from core import Answer, Findings, Run
from core.toolkits.reporting import (
    StatesView,
    capital,
    number,
    p_equals,
    percent,
    probability,
    span,
    spread,
)
from core.toolkits.states import MOSTLY_SUBJECTS, state_names
from core.toolkits.statistics import ALPHA

Found = Mapping[str, Any]
Floats = NDArray[np.floating]
Verdict = Literal["yes", "no", "confounded", "untested"]

UNLOCKED = (
    "These epochs were not cut around a stimulus, so the timing of states in their average means "
    "nothing. For resting EEG, use +experiment=rest_states."
)
SCOPES = {
    "recording": "Each recording was",
    "group": "Each group's mean was",
    "cohort": "All recordings together were",
}
SPREADS = {"k": "States", "self_transition": "Self-transition", "mean_dwell": "Mean dwell (s)"}
TESTS = {"p_surrogate": "Stimulus-locked", "p_varies": "Varying", "p_discrete": "Discrete"}
OF_GROUPS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "n_subjects": ("Subjects", str),
    "k": ("States", str),
    "self_transition": ("Self-transition", number),
    "p_surrogate": ("Surrogate p", probability),
    "max_modularity": ("Q, max state", number),
    "min_modularity": ("Q, min state", number),
}


def analyse(run: Run) -> Findings:
    view = StatesView(run)
    line = answer(view.summary, run.tables.get("state_stability"), view.state_word)
    return Findings(tables=transition_table(view), answers=[line], shown=shown_tables(view))


def answer(summary: Found, stability: pd.DataFrame | None = None, word: str = "state") -> Answer:
    found, data = summary["states"], summary["data"]
    verdict, sentence = verdict_of(found)
    over_time = found["self_transition"]["median"] is not None
    if found.get("time", "mean") == "mean" and not data.get("locked", True) and over_time:
        verdict, sentence = "untested", UNLOCKED
    if (share := found.get("subject_share") or 0) > MOSTLY_SUBJECTS:
        doubt = f"The states mostly tell subjects apart ({percent(share)} of the labels' entropy)."
        verdict = "confounded" if verdict == "yes" else verdict
        sentence = f"{doubt} {sentence}"
    elif verdict in ("yes", "confounded") and (own := found.get("labels")) and own["p"] > ALPHA:
        verdict = "no"
        sentence = (
            f"The {word}s that {found['finder']} gave fit the data no better than shuffled ones "
            f"({p_equals(own['p'])}). The data may hold states, so try another k or finder."
        )
    elif verdict == "no" and (found.get("discrete") or {}).get("p", 0) > ALPHA:
        sentence += " That rules out only states with clear gaps between them."
    details = list(_details(found, stability, word))
    if verdict == "no" and found["scope"] == "cohort" and len(data.get("conditions", ())) > 1:
        details.append(
            f"These tests look within each recording. The {word}s may still differ between "
            "conditions, as between eyes open and eyes closed."
        )
    figure = "state_tests" if found.get("discrete") else "surrogate_test"
    return Answer("states", verdict, sentence, details=details, section="states", figure=figure)


def verdict_of(found: Found) -> tuple[Verdict, str]:
    """States must be discrete, and must pass whichever of the other two tests was made."""
    locked, varies, discrete = (
        _locked(found["surrogate"]),
        found.get("varies"),
        found.get("discrete"),
    )
    if varies and varies["p"] > ALPHA:
        return "no", (
            "Within a recording, patterns vary no more than stationary signals would "
            f"({p_equals(varies['p'])}), so one state describes it as well."
        )
    first = ""
    if locked is not None:
        test = found["surrogate"]
        first = "there is no evidence that patterns are locked to the stimulus"
        if locked:
            count = f"{test['significant']} of {test['tested']}"
            first = f"patterns are locked to the stimulus in {count} recordings"
    elif varies:
        first = f"patterns vary over time ({p_equals(varies['p'])})"
    if not discrete:
        untested = "whether there are discrete states was not tested"
        sentence = capital(f"{first}; {untested}." if first else f"{untested}.")
        return "no" if locked is False else "untested", sentence
    passed, p = discrete["p"] <= ALPHA, p_equals(discrete["p"])
    if passed and locked is not False and (adjusted := discrete.get("p_adjusted", 0)) > ALPHA:
        return "confounded", (
            f"Patterns form discrete states ({p}), but none are left after allowing for the band's "
            f"power ({p_equals(adjusted)}). They may be a burst, or a rhythm that waxes and wanes."
        )
    second = f"form discrete states ({p})"
    if not passed:
        second = f"form no discrete states ({p}), so one state describes a recording as well"
    link = "and" if passed == (locked is not False) else "but" if locked is not False else "though"
    sentence = capital(f"{first}, {link} they {second}." if first else f"the patterns {second}.")
    return "yes" if passed and locked is not False else "no", sentence


def _locked(test: Found | None) -> bool | None:
    """Return whether more recordings passed than chance would pass, if any were tested."""
    if not (test and test["tested"]):
        return None
    return bool(round(special.bdtrc(test["significant"] - 1, test["tested"], ALPHA), 12) <= ALPHA)


def _details(found: Found, stability: pd.DataFrame | None, word: str) -> Iterator[str]:
    k = found["k"]
    usual = f" (median {number(k['median'])})" if k["min"] != k["max"] else ""
    yield (
        f"{SCOPES[found['scope']]} sorted into {span(k['min'], k['max'])} "
        f"{word}{'s' * (k['max'] != 1)}{usual}. Clustering finds states even in noise."
    )
    tests = {
        "surrogate": "were locked to the stimulus",
        "varies": "varied",
        "discrete": "formed discrete states",
    }
    counts = [
        f"{passing} in {test['significant']} of {test['tested']}"
        for name, passing in tests.items()
        if (test := found.get(name)) and test["tested"]
    ]
    if counts:
        yield (
            f"Taking each recording alone, patterns {' and '.join(counts)}. "
            "Up to one in twenty passes by chance."
        )
    if (found.get("varies") or {}).get("p", 1) <= ALPHA:
        yield "Blinks and bursts also make patterns vary, which alone shows no states."
    if (discrete := found.get("discrete")) and discrete["p"] <= ALPHA:
        if "p_adjusted" not in discrete:
            yield "A burst of power, or a drift that turns back, can pass as states too."
        elif discrete["p_adjusted"] > ALPHA:
            yield f"Compare the {word}s' spectra and maps: do they differ in more than power?"
        else:
            yield "A drift that turns back can pass as states too."
    if own := found.get("labels"):
        yield (
            f"These {word}s explain {percent(own['explained'])} of how the patterns vary, and "
            f"shuffled ones {percent(own['chance'])} ({p_equals(own['p'])})."
        )
    if stability is not None:
        row = stability.loc[(stability["k"] - k["median"]).abs().idxmin()]
        yield (
            f"With k = {row['k']:.0f}, the states of two halves of the subjects agree at "
            f"r = {row['stability']:.2f}, and those of data without states at "
            f"{row['without_states']:.2f}."
        )


def shown_tables(view: StatesView) -> dict[str, pd.DataFrame]:
    table = view.table("states").dropna(axis=1, how="all")
    cells = dict(list(table.groupby(["group", "condition"])))
    rows = [
        {head: spread(cells[cell][name]) for name, head in SPREADS.items() if name in table}
        | {head: _passed(cells[cell][name]) for name, head in TESTS.items() if name in table}
        for cell in view.cells
    ]
    note = "Medians and ranges over recordings, and how many pass. See tables/states.csv."
    shown = {"States by group and condition": _shown(view, rows, note)}
    if "group_states" in view.run.tables:
        means = view.table("group_states").dropna(axis=1, how="all")
        by_cell = {(row["group"], row["condition"]): row for row in means.to_dict("records")}
        own = {name: column for name, column in OF_GROUPS.items() if name in means}
        rows = [
            {head: write(by_cell[cell][name]) for name, (head, write) in own.items()}
            if cell in by_cell
            else {}
            for cell in view.cells
        ]
        q = "Q is the modularity of the network of the most (max) or least (min) occupied state. "
        note = q * ("max_modularity" in means) + "See tables/group_states.csv."
        shown["States of the groups' mean frames"] = _shown(view, rows, note)
    return shown


def transition_table(view: StatesView) -> dict[str, pd.DataFrame]:
    rows = []
    for group, chances in mean_transitions(view).items():
        names = state_names(view.summary["states"].get("shared") or {}, len(chances))
        rows += [
            {"group": group or None, "from_state": a, "to_state": b, "probability": chance}
            | {"transition": f"{names[a]} to {names[b]}"}
            for (a, b), chance in np.ndenumerate(chances)
        ]
    return {"group_transitions": pd.DataFrame(rows)} if rows else {}


def mean_transitions(view: StatesView) -> dict[str, Floats]:
    """Average each group's transitions over conditions, where they have comparable states."""
    matrices: dict[str, list[Floats]] = {}
    if view.scope == "cohort" and len(view.first.labels.time) > 1:
        for (group, _), places in view.cells.items():
            matrices.setdefault(group, []).append(view.transitions_in(places))
    elif view.scope != "cohort":
        for group in dict.fromkeys(group for group, _ in view.group_states):
            own = [found for cell, found in view.group_states.items() if cell[0] == group]
            matrices[group] = _matched(own)
    means = {}
    for group, each in matrices.items():
        total = np.nansum(each, axis=0)
        rows = total.sum(axis=1, keepdims=True)
        means[group] = total / np.where(rows, rows, np.nan)
    return means


def _matched(conditions: list[Any]) -> list[Floats]:
    """Renumber each condition's states as the first that has the commonest k. Others drop out."""
    k = Counter(found.k for found in conditions).most_common(1)[0][0]
    reference = next(found for found in conditions if found.k == k)
    matrices = []
    for found in conditions:
        partner = found.partners(reference)
        own, matrix = np.flatnonzero(partner >= 0), np.full((k, k), np.nan)
        matrix[np.ix_(partner[own], partner[own])] = found.dynamics.transitions[np.ix_(own, own)]
        matrices.append(matrix)
    return matrices


def _shown(view: StatesView, rows: list[dict[str, str]], note: str) -> pd.DataFrame:
    table = pd.DataFrame(
        {"Group": view.group_name(group), "Condition": view.condition_name(condition), **row}
        for (group, condition), row in zip(view.cells, rows, strict=True)
        if row
    )
    table.attrs = {"note": note, "text_columns": 2, "section": "states"}
    return table


def _passed(p: pd.Series) -> str:
    return f"{(p <= ALPHA).sum()} of {p.count()}"
