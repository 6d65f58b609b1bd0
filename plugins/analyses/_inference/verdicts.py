"""Weigh a finding against what else differs, and say the result in one line."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from core import Answer, Study
from core.model.findings import Verdict
from core.report.wording import ALPHA, capital, counted
from core.stats.reliability import POOR

from .._balance import Imbalance
from .reporting import fixed

# A subnetwork is a second chance for the same question, so it must pass a stricter level.
SUBNETWORK_ALPHA = ALPHA / 2


class Evidence(NamedTuple):
    """In words: what was tested, what survives correction, and what also survives adjusting.

    `best_left` is false if the strongest test is no finding, or falls where others survive.
    """

    tested: str
    found: str
    left: str
    mostly_left: bool
    best_left: bool


def beside(table: pd.DataFrame, adjusted: pd.DataFrame | None) -> pd.DataFrame:
    """Put the tests that allow for an imbalance beside those that were asked for."""
    if adjusted is None:
        return table.assign(p_adjusted=np.nan, p_adjusted_corrected=np.nan)
    return table.assign(p_adjusted=adjusted["p"], p_adjusted_corrected=adjusted["p_corrected"])


def with_reliability(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """Add each feature's reliability. One without a condition gets the mean over its conditions."""
    if "reliability" not in study.run.tables:
        return table
    own = study.run.tables["reliability"].set_index("feature")["reliability"]
    overall = own.groupby(lambda feature: feature.partition("__")[0]).mean()
    return table.assign(reliability=table["feature"].map(pd.concat([own, overall])))


def survivors(table: pd.DataFrame, alpha: float = ALPHA) -> pd.DataFrame:
    return table[table["p_corrected"] <= alpha]


def weigh(study: Study, tests: pd.DataFrame, noun: str, contrast: str = "") -> Evidence:
    """Count the findings among `tests`, or else among the subnetworks of `contrast`."""
    found, networks = survivors(tests), subnetworks(study, contrast)
    left, total = _still(found, ALPHA), counted(tests["p"].count(), noun)
    return Evidence(
        total,
        f"{len(found):,} of {total}" if len(found) else _largest(networks),
        counted(len(left), noun) if len(left) else _largest(_still(networks, SUBNETWORK_ALPHA)),
        2 * len(left) >= len(found),
        len(found) > 0 and (left.empty or found["p"].idxmin() in left.index),
    )


def subnetworks(study: Study, contrast: str) -> pd.DataFrame:
    if "subnetworks" not in study.run.tables:
        return pd.DataFrame()
    table = study.run.tables["subnetworks"]
    return survivors(table[table["contrast"] == contrast], SUBNETWORK_ALPHA)


def answer(
    key: str,
    evidence: Evidence,
    imbalance: Imbalance,
    details: Sequence[str],
    *,
    claim: str = "They differ",
    relation: str = "they also differ in",
    question: str = "",
    strongest: str = "",
) -> Answer:
    """Return the verdict. `claim` states a finding, and `relation` leads to the imbalance.

    The line names the `strongest` finding, unless it has a doubt to give.
    """
    tested, found, left, mostly_left, best_left = evidence
    plain = f"{claim} in {found}" + f", most clearly {strongest}" * bool(strongest and best_left)
    also, them = f"{relation} {imbalance.what}", "these" if imbalance.names[1:] else "that"

    def say(verdict: Verdict, sentence: str, *first: str) -> Answer:
        said = [each for each in (*first, *details) if each]
        return Answer(key, verdict, sentence, question=question, details=said, section="statistics")

    if not found:
        return say("no", f"None of {tested} survives correction")
    if not imbalance:
        return say("yes", plain)
    if left:
        if mostly_left:
            held = f"the finding holds in {left} after allowing for {them}"
            return say("yes", plain, f"{capital(also)}, but {held}.")
        few = f"only in {left} after allowing for {imbalance.what}"
        return say("yes", f"{claim} in {found}, but {few}", imbalance.advice)
    outcome = f"nothing is left after allowing for {them}"
    if imbalance.inseparable:
        outcome = f"so strongly that no test can allow for {them}"
    return say(
        "confounded",
        f"{claim} in {found}, but {also}, and {outcome}",
        imbalance.advice,
        "The finding is not shown to be false: these data cannot tell the two explanations apart.",
    )


def reliability_of(tests: pd.DataFrame) -> str:
    """Return a sentence on the reliability of the findings among `tests`, if it is known."""
    known = survivors(tests).sort_values("p").get("reliability", pd.Series()).dropna()
    if not len(known):
        return ""
    said = f"The findings' median split-half reliability is {fixed(known.median())}"
    if known.median() < POOR:
        return f"{said}, which is poor: they say little about any one subject."
    if known.iloc[0] < POOR:
        return f"{said}, but that of the strongest is poor ({fixed(known.iloc[0])})."
    return f"{said}."


def _still(found: pd.DataFrame, alpha: float) -> pd.DataFrame:
    if "p_adjusted_corrected" not in found:
        return found[:0]
    return found[found["p_adjusted_corrected"] <= alpha]


def _largest(networks: pd.DataFrame) -> str:
    return f"a subnetwork of {counted(networks['size'].max(), 'edge')}" if len(networks) else ""
