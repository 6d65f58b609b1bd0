"""One study, from its settings to its run folder."""

import errno
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from core.engine.cache import Cache
from core.engine.keys import digest
from core.engine.runner import Progress, Runner, open_runner
from core.errors import SynchrostateError
from core.files import plain, write_json
from core.io.run.destination import check_destination, publishing
from core.io.run.folder import Run, open_run, run_in_memory
from core.io.run.names import safe_name
from core.plan import Plan
from core.stages.analyses import add_findings, choose_analyses, run_analyses
from core.stages.cohort import Cohort
from core.stages.preprocess.stage import load_cohort
from core.stages.read.survey import simulate_study, survey_study
from core.stages.sources import check_scalp, project_cohort
from core.stages.stage import Results
from core.study import export
from core.study.graph import run_stages
from core.study.inputs import find_roster
from core.study.predict import model_of, survey_for
from core.study.preview import Preview, preview
from core.study.sizes import check_frames
from core.study.summary import account, plugin_entry, provenance, summarise
from core.study.tables import check_model, make_tables

RUNS = Path("runs")


def run_study(
    plan: Plan, overrides: Sequence[str], progress: Progress | None = None
) -> Run | Preview:
    """Carry out a plan, be it a study's, a repeat's, a prediction's or that of a sweep's job.

    A dry run stops once the files have been read, and keeps nothing.
    """
    settings, dry = plan.settings, plan.settings.dry_run
    cache, out = Cache.at(settings.cache), output_folder(settings.out, settings.name)
    data = settings.data.path or settings.simulation.model
    with (
        explain_system_errors(),
        open_runner(None if dry else cache, settings.compute, data, progress) as runner,
    ):
        if dry:  # Every problem is to be listed.
            plan = replace(plan, settings=settings.model_copy(update={"strict": False}))
        else:
            check_destination(out, overwrite=settings.overwrite, cache=cache.root)
        survey_with = partial(survey_for, model) if (model := model_of(plan)) else survey_study
        survey = survey_with(find_roster(plan) or simulate_study(settings, runner), plan, runner)
        check_frames(plan, survey.layout, survey.n_recordings)
        check_scalp(plan, survey.layout)
        if dry:
            return preview(plan, survey, runner.messages)
        cohort = load_cohort(survey, plan, runner)
        check_model(plan, cohort)
        project_cohort(cohort, survey, plan, runner)
        found = run_stages(plan, cohort, runner)
        with publishing(out, overwrite=settings.overwrite, cache=cache.root) as draft:
            made = provenance(plan, survey, runner, overrides)
            _fill(draft, plan, cohort, found, runner, made)
    return open_run(out)


def _fill(
    draft: Path, plan: Plan, cohort: Cohort, found: Results, runner: Runner, made: dict[str, Any]
) -> None:
    """Write the run folder. Analyses, and then figures, see the run as it is by their turn."""
    tables = make_tables(plan, cohort, found)
    summary = summarise(plan, cohort, found, tables)
    summary["folders"] = export.export_arrays(draft, cohort, found)
    export.export_tables(draft, tables)
    (draft / "config.yaml").write_text(plan.settings.as_yaml(), encoding="utf-8")

    def so_far() -> Run:
        return run_in_memory(draft, summary=plain(summary), provenance=made)

    chosen = choose_analyses(plan, run := so_far())
    summary = add_findings(summary, chosen, run_analyses(plan, chosen, run, runner))
    made["plugins"] += [plugin_entry(plan, "analyses", chosen[n]) for n in summary["analyses"]]
    made["results"] = digest(runner.keys)
    summary |= account(runner)
    if plan.settings.report:
        from core.report.page import write_page
        from core.study.reporting import draw_figures

        drawn = draw_figures(so_far(), runner)
        summary |= account(runner)
        write_page(so_far(), drawn)
    contents = sorted(path.name for path in draft.iterdir())
    write_json(draft / "provenance.json", made | {"contents": contents})
    write_json(draft / "summary.json", summary)
    (draft / "run.log").write_text("\n".join([*runner.lines, ""]), encoding="utf-8")


def output_folder(out: str | None, name: str) -> Path:
    """Return `out`, or else a new folder under runs/ that is named for the study and the time."""
    if out is not None:
        return Path(out).expanduser().absolute()
    stem = f"{safe_name(name)}-{datetime.now():%Y%m%d-%H%M%S}"
    folders = (RUNS.absolute() / (f"{stem}-{n}" if n > 1 else stem) for n in count(1))
    return next(folder for folder in folders if not folder.exists())


@contextmanager
def explain_system_errors() -> Iterator[None]:
    """Turn a full disk, a refused path or a lack of memory into a message."""
    again = "then give the same command again: finished work is kept."
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or "requested and" in str(
            error
        ):
            raise SynchrostateError(
                "The disk is full. Make room (`synchrostate cache prune` may help) or move cache= "
                f"and out=, {again}"
            ) from error
        if error.filename is None:
            raise
        raise SynchrostateError(
            f"{error.filename} cannot be used ({error.strerror}). Check cache= and out=, {again}"
        ) from error
    except MemoryError as error:
        raise SynchrostateError(
            f"Memory ran out ({error}). Use fewer compute.workers or a smaller study, {again}"
        ) from error
