"""Compare a sweep's jobs, with a p-value that allows for having run them all."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from core.storage.destination import SWEEP_MARKER, SWEEP_TABLE
from core.storage.files import read_json
from core.storage.run import Run, open_run
from core.storage.tables import write_table

TIE = 1e-9
RESULTS = (
    *("simulated", "n_subjects", "k_median", "self_transition_median", "significant_features"),
    *("accuracy", "balanced_accuracy", "published_accuracy", "p_value", "p_sweep", "correction"),
)


def finish_sweep(out: Path) -> pd.DataFrame:
    from core.report.sweep import write_sweep_page

    records = [read_json(path) for path in (out / SWEEP_MARKER).glob("job-*.json")]
    records.sort(key=lambda record: record["job"])
    runs = {each["job"]: open_run(out / each["folder"]) for each in records if not each["reason"]}
    corrected = correct_for_sweep({job: run for job, run in runs.items() if _p_value(run)})
    table = pd.DataFrame(
        {"job": each["job"], "folder": each["folder"], **each["values"]}
        | {"status": "failed" if each["reason"] else "ok", "reason": each["reason"]}
        | dict.fromkeys(RESULTS, np.nan)
        | (_results(runs[each["job"]].summary) if each["job"] in runs else {})
        | corrected.get(each["job"], {})
        for each in records
    )
    write_sweep_page(out, table)
    write_table(table, out / SWEEP_MARKER / SWEEP_TABLE)
    (out / SWEEP_MARKER / SWEEP_TABLE).replace(out / SWEEP_TABLE)
    return table


def correct_for_sweep(runs: dict[int, Run]) -> dict[int, dict[str, Any]]:
    """Compare each job with the best of all jobs under each shuffle of the labels.

    That needs the same shuffles in every job. Where they differ, Bonferroni's bound stands in.
    """
    nested = {job: run.summary["classification"]["nested"] for job, run in runs.items()}
    if len({_shuffles(run) for run in runs.values()}) != 1:
        return {
            job: {"p_sweep": min(each["p_value"] * len(runs), 1), "correction": "bonferroni"}
            for job, each in nested.items()
        }
    best = np.max([each["null"] for each in nested.values()], axis=0)
    return {
        job: {
            "p_sweep": (1 + np.sum(best >= each["balanced_accuracy"] - TIE)) / (1 + len(best)),
            "correction": "max_stat",
        }
        for job, each in nested.items()
    }


def _p_value(run: Run) -> float | None:
    classification = run.summary["classification"]
    return classification and classification["nested"]["p_value"]


def _shuffles(run: Run) -> tuple[Any, ...]:
    """Return all that decides how a job shuffled the labels."""
    design = run.tables["predictions"][["subject", "group", "fold"]].to_csv()
    return run.config["seed"], len(run.summary["classification"]["nested"]["null"]), design


def _results(summary: dict[str, Any]) -> dict[str, Any]:
    row = {"simulated": summary["simulated"], "n_subjects": summary["data"]["n_subjects"]}
    if states := summary["states"]:
        row |= {f"{name}_median": states[name]["median"] for name in ("k", "self_transition")}
    if tests := summary["statistics"]:
        row["significant_features"] = tests["significant_corrected"]
    if found := summary["classification"]:
        row |= {
            name: found["nested"][name] for name in ("accuracy", "balanced_accuracy", "p_value")
        }
        row["published_accuracy"] = found["published"]["accuracy"]
    return row
