"""Compare all jobs of a sweep, and write its tables, its summary and its page."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from core.config.compose import flatten
from core.config.overrides import by_key, typed
from core.contract.records.analysis import Analysis
from core.files import remove, write_json
from core.inference.study import Study
from core.io.run.destination import SWEEP_MARKER, SWEEP_TABLE
from core.io.run.folder import Run, open_run
from core.io.tables import write_table
from core.sweeps import conclusions, effects
from core.sweeps.conclusions import (
    conclude_on_accuracy,
    conclude_on_states,
    correct_accuracies,
    state_agreements,
)
from core.sweeps.folder import INCIDENTAL, SUMMARY, Ledger, Sweep, SweepJob
from core.wording import listed

RESULTS = (
    *("simulated", "n_subjects", "k_median", "self_transition_median", "significant_features"),
    *("accuracy", "balanced_accuracy", "published_accuracy", "p_value", "p_sweep", "correction"),
    *("state_agreement", "verdict_states", "verdict_groups", "verdict_conditions"),
    *("found_groups", "found_conditions"),
)
GONE = "Its folder is gone. Give the same command again."


def finish_sweep(out: Path) -> Sweep:
    from core.sweeps.page import write_sweep_page

    ledger = Ledger(out)
    jobs = [
        replace(job, status="failed", reason=GONE)
        if job.status == "ok" and not ledger.is_done(job)
        else job
        for job in ledger.jobs()
    ]
    runs = {job.job: open_run(out / job.folder) for job in jobs if job.status == "ok"}
    values = specifications(jobs, runs)
    results = {job: results_of(run) for job, run in runs.items()}
    corrected, agreements = correct_accuracies(results), state_agreements(runs)
    table = pd.DataFrame(
        {"job": job.job, "folder": job.folder, **values[job.job]}
        | {"status": job.status, "reason": job.reason}
        | dict.fromkeys(RESULTS, np.nan)
        | results.get(job.job, {})
        | corrected.get(job.job, {})
        | {"state_agreement": agreements.get(job.job, np.nan)}
        for job in jobs
    )

    by_contrast, found, answers = {}, [], []
    for contrast in ("groups", "conditions"):
        tested = {n: by for n, run in runs.items() if (by := effects.analysis_of(run, contrast))}
        if not tested:
            continue
        studies = {job: Study(runs[job]) for job in tested}
        by_contrast[contrast] = rows = effects.sweep_effects(studies, tested[min(tested)], contrast)
        found.append(conclusions.find_findings(rows, values))
        answers.append(_with_doubt(conclusions.conclude(rows, found[-1], values), runs))
        shown = dict.fromkeys(tested, "no") | dict.fromkeys(answers[-1].found_in, "yes")
        shown |= {job: "confounded" for job in _doubted(runs, contrast) if shown.get(job) == "yes"}
        table[f"found_{contrast}"] = table["job"].map(shown)
    if len(agreements) > 1:
        answers.append(conclude_on_states(agreements, runs, values))
    if table["balanced_accuracy"].notna().any():
        answers.append(conclude_on_accuracy(table, values))
    table = table.drop(columns=["least_p", "null", "shuffles"], errors="ignore")
    summary = {
        "simulated": any(run.summary["simulated"] for run in runs.values()),
        "verdicts": {each.key: each.verdict for each in answers},
        "answers": [asdict(each) for each in answers],
        "warnings": _warnings(jobs, runs),
    }

    first, *second = by_contrast.values() or [pd.DataFrame(columns=effects.COLUMNS)]
    found = [each for each in found if len(each)] or [pd.DataFrame(columns=conclusions.COLUMNS)]
    tables = {"effects.csv": first, "findings.csv": pd.concat(found, ignore_index=True)}
    remove(out / "condition_effects.csv")
    if second:
        tables["condition_effects.csv"] = second[0]
    write_sweep_page(out, table, values, by_contrast, tables["findings.csv"], summary)
    write_json(out / SUMMARY, summary)
    for name, content in (tables | {SWEEP_TABLE: table}).items():
        write_table(content, out / SWEEP_MARKER / name)
        (out / SWEEP_MARKER / name).replace(out / name)
    return Sweep(out.absolute())


def specifications(jobs: list[SweepJob], runs: Mapping[int, Run]) -> dict[int, dict[str, str]]:
    """Return each job's value of every key that was swept, or that differs between commands."""
    own = [by_key(job.overrides) for job in jobs if not job.variant]
    differing = [
        key
        for given in own
        for key, value in given.items()
        if any(other.get(key) != value for other in own) and key.partition(".")[0] not in INCIDENTAL
    ]
    keys = dict.fromkeys([*(key for job in jobs for key in job.values), *differing])
    found = {
        job.job: {
            key: (by_key(job.overrides) | job.values).get(key) or _setting(runs.get(job.job), key)
            for key in keys
        }
        for job in jobs
    }
    # A key that was spelt out in only one command may have had that value all along.
    swept = {key for job in jobs for key in job.values}
    same = {key for key in keys if len({each[key] for each in found.values()}) == 1} - swept
    return {job: {k: v for k, v in each.items() if k not in same} for job, each in found.items()}


def _setting(run: Run | None, key: str) -> str:
    """Return what a run had for a key that it was not given, as a user would type it."""
    value = flatten(run.config, with_branches=True).get(key, "") if run else ""
    return typed(value.get("name") or list(value) or "none" if isinstance(value, dict) else value)


def results_of(run: Run) -> dict[str, Any]:
    """Return a job's row in the table, with whatever its analyses offer."""
    summary, known = run.summary, run.registry.all(Analysis)
    row = {"simulated": summary["simulated"], "n_subjects": summary["data"]["n_subjects"]}
    row |= {f"verdict_{k}": summary["verdicts"][k] for k in ("states", "groups", "conditions")}
    if states := summary["states"]:
        row |= {f"{name}_median": states[name]["median"] for name in ("k", "self_transition")}
    for name in summary["analyses"]:
        if name in known and (headline := known[name].headline):
            row |= headline(run)
    return row


def _with_doubt(answer: conclusions.Conclusion, runs: Mapping[int, Run]) -> conclusions.Conclusion:
    """A confound is as robust as a true finding, so the jobs' own doubt must not get lost."""
    doubted = _doubted(runs, answer.key)
    if answer.verdict == "no" or not doubted:
        return answer
    jobs = f"job {doubted[0]}" if len(doubted) == 1 else f"jobs {listed(doubted, 6)}"
    doubt = f" In {jobs} it cannot be told apart from a confound."
    return replace(answer, sentence=answer.sentence + doubt)


def _doubted(runs: Mapping[int, Run], question: str) -> list[int]:
    return [job for job, run in runs.items() if run.summary["verdicts"][question] == "confounded"]


def _warnings(jobs: list[SweepJob], runs: Mapping[int, Run]) -> list[str]:
    warnings = []
    if missing := [job.folder for job in jobs if job.status != "ok"]:
        warnings.append(
            f"The answers do not cover {listed(missing, 5)}, which failed or could not be run."
        )
    if any(job.searched for job in jobs):
        warnings.append(
            "A search chose its jobs by their accuracy, and shuffled labels would have led it "
            "elsewhere. So even the p-values for the sweep are optimistic: test the best "
            "settings on new subjects."
        )
    checksums: dict[tuple[str, str], set[str]] = {}
    for run in runs.values():
        for name, checksum in (
            run.provenance["inputs"].items() if run.config["data"]["path"] else ()
        ):
            checksums.setdefault((run.config["data"]["path"], name), set()).add(checksum)
    if changed := [name for (_, name), seen in checksums.items() if len(seen) > 1]:
        warnings.append(
            f"{listed(changed, 3)} changed between jobs, so they did not all read the same data. "
            "Add overwrite=true to run them all again."
        )
    return warnings
