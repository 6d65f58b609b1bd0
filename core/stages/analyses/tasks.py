"""Run one analysis, and hold it to its contract."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from core.contract.binding import Bound, Choice
from core.contract.records.analysis import Analysis
from core.errors import collecting
from core.files import plain
from core.io.run.folder import Run
from core.model.findings import Answer, Findings, Verdict

if TYPE_CHECKING:
    import pandas as pd

    from core.stages.analyses.study import Study


def analyse(
    folder: Path,
    run: Path,
    analysis: Choice[Analysis],
    uses: list[Choice[Any]],
    seed: int,
    parts: list[Any] | None = None,
) -> dict[str, Any]:
    """`uses` are the other plugins that the analysis may call, which a worker must have too."""
    from core.io.tables import write_table

    bound, supplied = analysis.load(), {"parts": parts} if parts else {}
    findings = checked_findings(bound(_study(run, uses), seed=seed, **supplied), bound)
    for name, table in findings.tables.items():
        write_table(table, folder / f"{name}.csv")
    sections = [each.section for each in findings.answers]
    sections += [each.section for each in bound.plugin.figures]
    section = next(iter(sections), "plugins")
    return {
        "summary": dict(findings.summary),
        "answers": [asdict(answer) for answer in findings.answers],
        "page_tables": [_as_text(title, table, section) for title, table in findings.shown.items()],
    }


def analyse_part(
    folder: Path, run: Path, analysis: Choice[Analysis], uses: list[Choice[Any]], number: int
) -> dict[str, Any]:
    list_parts = analysis.load().plugin.parts
    assert list_parts
    with collecting():  # said once already, when the parts were counted
        parts = list_parts(_study(run, uses))
    return {"part": parts[number]()}


def checked_findings(findings: Any, analysis: Bound[Analysis]) -> Findings:
    import pandas as pd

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
    try:
        json.dumps(plain(dict(findings.summary)))
    except TypeError:
        raise analysis.fault("must give its summary as plain JSON") from None
    return findings


def _study(run: Path, uses: list[Choice[Any]]) -> "Study":
    from core.stages.analyses.study import Study

    for choice in uses:
        choice.load()
    return Study(Run(run))


def _as_text(title: str, table: "pd.DataFrame", section: str) -> dict[str, Any]:
    import pandas as pd

    def text(value: Any) -> str:
        return "–" if pd.isna(value) else f"{value:.3g}" if isinstance(value, float) else str(value)

    return {
        "section": table.attrs.get("section", section),
        "title": title,
        "headings": [str(column) for column in table.columns],
        "rows": [[text(value) for value in row] for row in table.to_numpy(dtype=object)],
        "text_columns": table.attrs.get("text_columns", 1),
        "note": table.attrs.get("note", ""),
        "strong": list(table.attrs.get("strong", ())),
    }
