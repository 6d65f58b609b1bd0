"""The conformance check of an analysis."""

import tempfile
from collections import ChainMap
from pathlib import Path
from typing import Any

import matplotlib.figure

from core.api.experiment import run_experiment
from core.config.defaults import bind_with_defaults
from core.contract.binding import Bound
from core.contract.records.analysis import Analysis
from core.errors import collecting
from core.io.run.folder import Run, Tables
from core.io.tables import write_table
from core.model.findings import QUESTIONS, Findings
from core.stages.analyses.study import Study
from core.stages.analyses.tasks import checked_findings
from core.testing.samples import expect

SAMPLE_STUDY = (
    *("simulation.subjects=8", "simulation.channels=6", "simulation.trials=6"),
    *("simulation.conditions=[rest,task]", "connectivity=msc", "features=[edges]"),
    *("clustering=none", "network=none", "classifier=none"),
    *("statistics.permutations=19", "compute.workers=1", "report=false"),
)


def check_analysis(analysis: Analysis | str, run: Run | None = None, **parameters: Any) -> None:
    """Check that an analysis gives findings that a run can store and show, and obeys its seed.

    Parameters
    ----------
    analysis : Analysis or str
        The record, or its registered name.
    run : Run, optional
        A finished run to try it on, which is not changed. By default, a small simulated study
        of two groups in two conditions, whose features are the edges of their coherence.
    **parameters
        The analysis's own parameters.

    Examples
    --------
    >>> check_analysis("statistics")  # doctest: +SKIP
    """
    bound = bind_with_defaults(Analysis, analysis, parameters)
    with tempfile.TemporaryDirectory() as scratch, collecting():
        folder = Path(scratch)
        places = [f"out='{folder / 'run'}'", f"cache='{folder / 'cache'}'"]
        run = run or run_experiment([*SAMPLE_STUDY, *places])
        first, again = (bound(Study(run), seed=1) for _ in range(2))
        _check_answers(bound, checked_findings(first, bound))
        same = first.tables.keys() == again.tables.keys() and all(
            table.equals(again.tables[name]) for name, table in first.tables.items()
        )
        expect(bound, "repeat itself for one seed", same and first.answers == again.answers)
        _check_report(bound, _with_findings(run, first, folder))


def _check_answers(bound: Bound[Analysis], findings: Findings) -> None:
    keys = [answer.key for answer in findings.answers]
    expect(bound, "answer each question once", len(keys) == len(set(keys)))
    expect(bound, "answer the `questions` that it lists", set(bound.plugin.questions) <= set(keys))
    for answer in findings.answers:
        expect(bound, "put its own question in words", answer.question or answer.key in QUESTIONS)
        expect(bound, "answer in one line", len(answer.sentence.splitlines()) == 1)


def _with_findings(run: Run, findings: Findings, folder: Path) -> Run:
    """Return the run as it would be with these findings, without writing to its folder."""
    for name, table in findings.tables.items():
        write_table(table, folder / f"{name}.csv")
    copy = Run(run.path)
    vars(copy).update(
        tables=ChainMap(Tables(folder), run.tables),  # type: ignore[arg-type]
        summary={**run.summary, **findings.summary},
    )
    return copy


def _check_report(bound: Bound[Analysis], run: Run) -> None:
    methods = bound.plugin.methods
    text = methods(run) if callable(methods) else methods
    expect(bound, "give its methods as text", isinstance(text, str))
    for figure in bound.plugin.figures:
        drawn = figure.draw(run, None, None) if figure.per_recording else figure.draw(run)
        duty = f"draw {figure.name} as a matplotlib figure, or return None"
        expect(bound, duty, drawn is None or isinstance(drawn, matplotlib.figure.Figure))
