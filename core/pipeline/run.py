"""One study, from its settings to its run folder."""

import errno
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path

from core.config.plan import Plan
from core.data.study import discover_study
from core.errors import SynchrostateError
from core.pipeline import export
from core.pipeline.feature_tables import features_by_subject
from core.pipeline.inference import Inference, infer
from core.pipeline.loading import load_cohort
from core.pipeline.measurements import measure
from core.pipeline.messages import Messages
from core.pipeline.runner import Progress, open_runner
from core.pipeline.sizes import check_frames
from core.pipeline.stages import Stages
from core.pipeline.summary import account, provenance, summarise
from core.pipeline.survey import simulate_study, survey_study
from core.pipeline.tables import make_tables
from core.storage.cache import Cache
from core.storage.destination import check_destination, publishing
from core.storage.files import write_json
from core.storage.names import safe_name
from core.storage.run import Run, open_run
from core.storage.saved import check_saved

RUNS = Path("runs")


def run_study(plan: Plan, overrides: Sequence[str], progress: Progress | None = None) -> Run:
    settings, messages = plan.settings, Messages()
    cache, out = Cache.at(settings.cache), output_folder(settings.out, settings.name)
    with explaining_the_machine(), messages.listening():
        check_destination(out, overwrite=settings.overwrite, cache=cache.root)
        if saved := settings.clustering.saved:
            check_saved(open_run(saved), settings.band, settings.connectivity.model_dump())
        study = discover_study(settings.data) if settings.data.path else None
        with open_runner(cache, settings, messages, progress) as runner:
            survey = survey_study(study or simulate_study(settings, runner), plan, runner)
            check_frames(plan, survey.layout, survey.n_recordings)
            stages = Stages(plan, load_cohort(survey, settings, runner), runner)
            _analyse(stages, out, overrides)
    return open_run(out)


def _analyse(stages: Stages, out: Path, overrides: Sequence[str]) -> None:
    plan, cohort, runner = stages.plan, stages.cohort, stages.runner
    settings = plan.settings
    found = measure(stages)
    features = features_by_subject(cohort, found.features) if found.features else None
    tables = make_tables(plan, cohort, found, features)
    inference = Inference() if features is None else infer(stages, found, features)
    summary = summarise(plan, cohort, found, tables, inference)
    with publishing(out, overwrite=settings.overwrite, cache=runner.cache.root) as draft:
        export.export_arrays(draft, cohort, found)
        export.export_tables(draft, tables, inference)
        (draft / "config.yaml").write_text(settings.as_yaml(), encoding="utf-8")
        write_json(draft / "provenance.json", provenance(plan, cohort, runner, overrides))
        write_json(draft / "summary.json", summary | account(runner))
        if settings.report:
            from core.pipeline.reporting import draw_figures
            from core.report.page import write_page

            drawn = draw_figures(Run(draft), runner, settings.plugins)
            write_json(draft / "summary.json", summary | account(runner))
            write_page(Run(draft), [entry.result for entry in drawn])
        (draft / "run.log").write_text("\n".join([*runner.lines, ""]), encoding="utf-8")


def output_folder(out: str | None, name: str) -> Path:
    """Return `out`, or else a new folder under runs/ that is named for the study and the time."""
    if out is not None:
        return Path(out).expanduser().absolute()
    stem = f"{safe_name(name)}-{datetime.now():%Y%m%d-%H%M%S}"
    folders = (RUNS.absolute() / (f"{stem}-{n}" if n > 1 else stem) for n in count(1))
    return next(folder for folder in folders if not folder.exists())


@contextmanager
def explaining_the_machine() -> Iterator[None]:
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
