"""A look at a study before a long run. Files are read; nothing is computed or kept."""

import tempfile
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

from core.config.plan import Plan
from core.data.study import discover_study
from core.pipeline.cohort import Member
from core.pipeline.loading import warn_of_unequal_counts
from core.pipeline.messages import Messages
from core.pipeline.run import explaining_the_machine
from core.pipeline.runner import Progress, open_runner
from core.pipeline.sizes import check_frames, disk_bytes
from core.pipeline.survey import label_of, simulate_study, survey_study
from core.storage.cache import Cache


@dataclass(frozen=True)
class Preview:
    """`trials` holds each recording's count by condition, before any are rejected."""

    simulated: bool
    n_subjects: int
    groups: dict[str, int]
    channels: list[str]
    sfreq: float
    seconds: float
    trials: dict[str, list[int]]
    unusable: list[str]
    notes: list[str]
    warnings: list[str]
    run_bytes: int
    cache_bytes: int


def preview_study(plan: Plan, progress: Progress | None = None) -> Preview:
    settings, messages = plan.settings, Messages()
    with (
        explaining_the_machine(),
        messages.listening(),
        tempfile.TemporaryDirectory(prefix="synchrostate-") as scratch,
    ):
        study = discover_study(settings.data) if settings.data.path else None
        # The scratch cache is on this machine alone, and every problem is to be listed.
        here = settings.compute.model_copy(update={"name": "local"})
        settings = settings.model_copy(update={"compute": here, "strict": False})
        plan = replace(plan, settings=settings)
        with open_runner(Cache.at(scratch), settings, messages, progress) as runner:
            survey = survey_study(study or simulate_study(settings, runner), plan, runner)
        members = [
            Member(source.subject, condition, count)
            for source, inspection in survey.inspections.items()
            for condition, count in inspection.trials.items()
        ]
        layout, groups = survey.layout, survey.study.groups
        check_frames(plan, layout, len(members))
        if not settings.preprocess.equalize_trials:
            warn_of_unequal_counts(members, groups)
    trials, least = defaultdict(list), settings.preprocess.min_trials
    for member in members:
        trials[member.condition].append(member.n_trials)
    subjects = {member.subject for member in members}
    unusable = [f"{label_of(source)}: {why}" for source, why in survey.unreadable.items()]
    unusable += [
        f"{member.label}: {member.n_trials} trials, and preprocess.min_trials={least}"
        for member in members
        if member.n_trials < least
    ]
    return Preview(
        settings.data.path is None,
        len(subjects),
        dict(sorted(Counter(groups[each] for each in subjects if each in groups).items())),
        layout.channels,
        layout.sfreq,
        layout.samples / layout.sfreq,
        dict(trials),
        unusable,
        messages.notes,
        messages.warnings,
        *disk_bytes(plan, layout, len(members), sum(member.n_trials for member in members)),
    )
