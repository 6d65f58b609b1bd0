"""Compare all jobs of a sweep, and write its tables, its summary and its page."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from core.config.compose import flatten
from core.config.overrides import by_key, typed
from core.contract.records.analysis import Analysis
from core.files import remove, write_json
from core.io.run.answer import answer_lines
from core.io.run.destination import SWEEP_MARKER, SWEEP_TABLE
from core.io.run.folder import Run, open_run
from core.io.tables import write_table
from core.model.findings import TERMS
from core.study.inputs import INCIDENTAL
from core.sweeps import conclusions, effects
from core.sweeps.folder import QUESTIONS, SUMMARY, Ledger, Sweep, SweepJob
from core.wording import called, capital, listed, span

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
    values, questions = specifications(jobs, runs), _questions(runs)
    results = {job: results_of(run) for job, run in runs.items()}
    corrected = conclusions.correct_accuracies(results)
    agreements, on_states = conclusions.compare_states(runs, values)
    table = pd.DataFrame(
        {"job": job.job, "folder": job.folder, **values[job.job]}
        | {"status": job.status, "reason": job.reason}
        | dict.fromkeys(RESULTS, np.nan)
        | results.get(job.job, {})
        | corrected.get(job.job, {})
        | {"state_agreement": agreements.get(job.job, np.nan)}
        for job in jobs
    )

    by_question, found, answers = effects.find_effects(runs, questions), {}, []
    for key in questions:
        own = {job: run.summary["verdicts"].get(key, "untested") for job, run in runs.items()}
        own = {job: verdict for job, verdict in own.items() if verdict != "untested"}
        if key in by_question:
            found[key] = conclusions.find_findings(by_question[key], values)
            answer = conclusions.conclude(by_question[key], found[key], values)
        else:
            answer = conclusions.conclude_on_verdicts(key, own, values)
        # A confound is as robust as a true finding, so the jobs' own doubt must not get lost.
        doubted = [job for job in answer.found_in if own.get(job) == "confounded"]
        answers.append(_with_doubt(answer, doubted))
        shown = dict.fromkeys(own, "no") | dict.fromkeys(answer.found_in, "yes")
        table[f"found_{key}"] = table["job"].map(shown | dict.fromkeys(doubted, "confounded"))
    answers += [on_states] if on_states else []
    if table["balanced_accuracy"].notna().any():
        answers.append(conclusions.conclude_on_accuracy(table, values))
    table = table.drop(columns=["least_p", "null", "shuffles"], errors="ignore")
    verdicts = {each.key: each.verdict for each in answers}
    named = {key for run in runs.values() for key in run.summary["verdicts"]}
    summary = {
        "simulated": any(run.summary["simulated"] for run in runs.values()),
        "about": _about(runs.values()),
        "verdicts": verdicts
        | {t: verdicts[k] for t, k in TERMS.items() if t in named and k in verdicts},
        "answers": [
            asdict(each) | {"question": QUESTIONS.get(each.key) or questions[each.key]}
            for each in answers
        ],
        "warnings": _warnings(jobs, runs),
    }
    write_sweep_page(out, table, values, by_question, found, summary)
    write_json(out / SUMMARY, summary)
    for name, parts in (_files(by_question, found) | {SWEEP_TABLE: [table]}).items():
        if parts:
            write_table(pd.concat(parts, ignore_index=True), out / SWEEP_MARKER / name)
            (out / SWEEP_MARKER / name).replace(out / name)
        else:
            remove(out / name)
    return Sweep(out.absolute())


def _questions(runs: Mapping[int, Run]) -> dict[str, str]:
    """Return the questions that some job tested, in words, but for those of states and accuracy."""
    return {
        TERMS.get(line.key, line.key): line.question
        for run in runs.values()
        for line in answer_lines(run.summary)
        if line.verdict not in ("", "untested") and line.key not in ("states", "classifier")
    }


def _files(
    by_question: Mapping[str, pd.DataFrame], found: Mapping[str, pd.DataFrame]
) -> dict[str, list[pd.DataFrame]]:
    """Return the parts of each table. effects.csv has the groups, or else what comes next."""
    keys = sorted(by_question, key=lambda key: (key != "groups", key != "conditions"))
    parts = {key: by_question[key][effects.COLUMNS] for key in keys}
    first = parts.pop(keys[0]) if keys else pd.DataFrame(columns=effects.COLUMNS)
    findings = [each for each in found.values() if len(each)]
    return {
        "effects.csv": [first],
        "condition_effects.csv": [parts.pop("conditions")] if "conditions" in parts else [],
        "term_effects.csv": list(parts.values()),
        "findings.csv": findings or [pd.DataFrame(columns=conclusions.COLUMNS)],
    }


def _about(runs: Iterable[Run]) -> str:
    """Say what was measured, in whom. Where the jobs differ, each value is named."""
    names, groups, measures, bands = (dict[str, None]() for _ in range(4))
    sizes = []
    for run in runs:
        data, config = run.summary["data"], run.config
        names["simulated data" if run.summary["simulated"] else data["name"]] = None
        sizes.append(data["n_subjects"])
        groups |= dict.fromkeys(called("group", name) for name in data["groups"])
        used = [config["connectivity"]["name"], *config["connectivity"].get("others", ())]
        used += [config["network"]["name"]] if run.summary["states"] else []
        measures |= {run.word_for("measure", name): None for name in used if name != "none"}
        band = config["band"]
        for name, (low, high) in (
            band.get("each") or {band["name"]: (band["low"], band["high"])}
        ).items():
            edges = f"{low:g}–{high:g}\u00a0Hz"
            bands[
                f"{name.replace('_', ' ')} ({edges})"
                if name.isidentifier() and name != "custom"
                else edges
            ] = None
    if not sizes:
        return "No job finished."
    who = f"{span(min(sizes), max(sizes))} subjects" + f" ({listed(groups)})" * bool(groups)
    return f"{capital(listed(measures) or 'EEG')} in {listed(bands, 6)}; {listed(names)}, {who}."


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


def _with_doubt(answer: conclusions.Conclusion, doubted: list[int]) -> conclusions.Conclusion:
    jobs = f"job{'s' * (len(doubted) > 1)} {listed(doubted, 6)}"
    doubt = f" In {jobs} it cannot be told apart from a confound." * bool(doubted)
    return replace(answer, sentence=answer.sentence + doubt)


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
    if len({run.provenance["versions"]["synchrostate"] for run in runs.values()}) > 1:
        warnings.append(
            "The jobs were run by different versions of Synchrostate. Add overwrite=true to run "
            "them all again."
        )
    return warnings
