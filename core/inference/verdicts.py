"""The one place that turns evidence and checks into a verdict, and says it in one line."""

import json
from dataclasses import replace
from typing import Any, get_args

import pandas as pd

from core.contract.binding import Bound, bind
from core.contract.records.analysis import Analysis
from core.contract.registry import load_registry
from core.errors import PluginError
from core.files import plain
from core.inference import sentences
from core.inference.confounds import (
    ADJUSTED,
    adjusted,
    doubts,
    imbalance_of,
)
from core.inference.regions import BLUR, peak_region
from core.inference.study import Study
from core.inference.tests import deciding
from core.model.findings import ALPHA, Answer, Evidence, Findings, Verdict
from core.wording import counted

# A subnetwork is a second chance for the same question, so it must pass a stricter level.
SUBNETWORK_ALPHA = ALPHA / 2


def run_analysis(analysis: Analysis | str, study: Study, **parameters: Any) -> Findings:
    """Run one analysis on a study, and make the verdicts on its evidence. Nothing is written.

    Parameters
    ----------
    analysis : Analysis or str
        The record, or its registered name.
    study : Study
        From `Study.from_tables`, or `Study(run)`.
    **parameters
        The analysis's own parameters.

    Returns
    -------
    Findings
        Its `answers` begin with one for each piece of evidence.

    Examples
    --------
    >>> run_analysis("statistics", study).answers[0].verdict
    'confounded'
    """
    record = load_registry().get(Analysis, analysis) if isinstance(analysis, str) else analysis
    return analyse(bind(record, parameters), study, seed=study.config["seed"])


def analyse(analysis: Bound[Analysis], study: Study, **supplied: Any) -> Findings:
    """Call an analysis, hold it to its contract, and answer for its evidence."""
    findings = analysis(study, **supplied)
    _check(findings, analysis)
    tables, answers = dict(findings.tables), []
    for evidence in findings.evidence:
        try:
            tests = adjusted(study, evidence)
        except PluginError as error:
            raise analysis.fault(str(error)) from error
        tables |= {name: tests for name, table in tables.items() if table is evidence.tests}
        answers.append(_answer(study, replace(evidence, tests=tests)))
    answers += [_unchecked(study, answer) for answer in findings.answers]
    return replace(findings, tables=tables, answers=answers, evidence=())


def _answer(study: Study, evidence: Evidence) -> Answer:
    every = evidence.tests.reset_index(drop=True)
    tests = deciding(every).dropna(subset="p_corrected")
    if "statistic" in tests:  # A bootstrap gives all clear findings the same p.
        tests = tests.sort_values("statistic", key=lambda each: -each.abs())
    tests = tests.sort_values(
        [name for name in ("p_corrected", "p") if name in tests], kind="stable"
    )
    found, networks = _passing(tests, "p_corrected", ALPHA), pd.DataFrame()
    if evidence.networks is not None and "planned" not in every:
        networks = _passing(evidence.networks, "p_corrected", SUBNETWORK_ALPHA)
    left, networks_left = (
        _passing(found, ADJUSTED, ALPHA),
        _passing(networks, ADJUSTED, SUBNETWORK_ALPHA),
    )
    imbalance = doubts(study, evidence)
    verdict: Verdict = "yes" if len(found) or len(networks) else "no"
    stands = (len(left) or len(networks_left)) and not imbalance.inseparable
    if verdict == "yes" and imbalance and not stands:
        verdict = "confounded"
    if tests.empty and len(every):
        verdict = "untested"
    # The line names the strongest finding that the check leaves standing.
    by_network = len(networks) and (found.empty or (left.empty and len(networks_left)))
    best = next((rows.iloc[0] for rows in (left, found, tests) if len(rows)), None)
    best, region = peak_region(study, left if len(left) else found) or (best, "")
    if evidence.words:
        line, *said = evidence.words(verdict)
    elif verdict == "untested":
        line, said = f"No {evidence.noun} varies enough, in enough subjects, to be tested", []
    else:
        network = sentences.subnetwork(study, networks_left if len(networks_left) else networks)
        what = sentences.findings(study, tests, found, evidence.noun) or network
        plain = f"{evidence.claim} in {what}"
        still = counted(len(left), evidence.noun) if len(left) else network if len(found) else ""
        if verdict == "no":
            line, said = sentences.nothing(evidence, len(tests), "planned" in every), []
        elif verdict == "confounded":
            line, *said = sentences.confounded(plain, evidence, imbalance)
        elif imbalance and 2 * len(left) < len(found):
            line = f"{plain}, but only in {still} after allowing for {imbalance.what}"
            said = [imbalance.advice]
        else:
            clearest = sentences.clearest(study, best, region) if len(found) else ""
            line, said = plain + clearest + sentences.holds(evidence, imbalance, still), []
        said += [BLUR] * bool(region)
        said += sentences.details(study, every, tests, found, evidence.noun)
    return Answer(
        evidence.key,
        verdict,
        line,
        question=evidence.question,
        details=[each for each in (*said, *evidence.details) if each],
        section=evidence.section,
        figure="subnetworks" if by_network else evidence.figure,
        effect=None if best is None or by_network else sentences.effect(study, best),
    )


def _passing(tests: pd.DataFrame, column: str, alpha: float) -> pd.DataFrame:
    return tests[tests[column].astype(float) <= alpha] if column in tests else tests[:0]


def _unchecked(study: Study, answer: Answer) -> Answer:
    """Say so where an analysis gives its own yes to a question that has a possible confound."""
    checked = answer.key in ("groups", "conditions") and answer.verdict == "yes"
    if not (checked and (imbalance := imbalance_of(study, answer.key))):
        return answer
    doubt = f"This answer does not allow for {imbalance.what}, in which they also differ."
    return replace(answer, details=[doubt, *answer.details])


def _check(findings: Any, analysis: Bound[Analysis]) -> None:
    if not isinstance(findings, Findings):
        raise analysis.fault(f"returned a {type(findings).__name__}, not core.Findings")
    for name, table in [*findings.tables.items(), *findings.shown.items()]:
        if not isinstance(table, pd.DataFrame):
            raise analysis.fault(f"gave a {type(table).__name__} as the table {name!r}")
    if name := next((name for name in findings.tables if not name.isidentifier()), ""):
        raise analysis.fault(f"names a table {name!r}; use letters, digits and underscores")
    verdicts = get_args(Verdict)
    if not all(isinstance(each, Answer) and each.verdict in verdicts for each in findings.answers):
        raise analysis.fault(f"must answer with core.Answer, and one of {', '.join(verdicts)}")
    for each in findings.evidence:
        if not (isinstance(each, Evidence) and "p_corrected" in getattr(each.tests, "columns", ())):
            raise analysis.fault("must give core.Evidence whose tests have a column p_corrected")
    try:
        json.dumps(plain(dict(findings.summary)))
    except TypeError:
        raise analysis.fault("must give its summary as plain JSON") from None
