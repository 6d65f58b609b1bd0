"""The states' entry in summary.json."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from core.engine.cache import Entry
from core.errors import warn
from core.model.states import MOSTLY_SUBJECTS
from core.stages.cohort import Cohort
from core.stages.stage import Results
from core.stages.states.tables import ALPHA, LOCKED, NOT_LOCKED
from core.transforms.settings import Framing
from core.wording import listed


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
    whole = found["cohort_evidence"].get(None)
    shared = scope == "cohort" and first["frames"] > 1
    return {
        "finder": attrs["finder"],
        "scope": scope,
        **{name: _spread(table[name]) for name in ("k", "self_transition")},
        "shared": attrs if scope == "cohort" else None,
        "surrogate": _surrogate(cohort, table["evidence"]) if found["surrogate"] else None,
        "time": time,
        "centered": centered,
        **{name: _test(whole, table, name) for name in ("varies", "discrete")},
        "subject_share": _subject_share(cohort, found, not framing or centered) if shared else None,
    }


def _test(whole: Entry | None, table: pd.DataFrame, name: str) -> dict[str, Any] | None:
    own = table[f"p_{name}"].dropna()
    if whole is None or own.empty:
        return None
    test = {"p": whole.result[f"p_{name}"]}
    if (adjusted := whole.result.get(f"p_{name}_adjusted")) is not None:
        test["p_adjusted"] = adjusted
    return test | {"tested": len(own), "significant": int((own <= ALPHA).sum())}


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
