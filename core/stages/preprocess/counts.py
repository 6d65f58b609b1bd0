"""Equalise trial counts, or warn where they differ: connectivity rises as trials get fewer."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from statistics import fmean, pvariance

from core.errors import note, warn
from core.model.subsets import spread_subsets
from core.stages.cohort import Member

# Counts differ systematically when their means are this far apart, in both senses.
RELATIVE_GAP = 0.1
STANDARD_ERRORS = 2


def equalize(members: Sequence[Member], limit: int | None, *, averaged: bool) -> None:
    """Give each recording as many trials as the smallest. `averaged` keeps further subsets."""
    fewest = min(members, key=lambda member: member.n_trials)
    count = min(fewest.n_trials, limit or fewest.n_trials)
    most = max(member.n_trials for member in members)
    why = f"as many as {fewest.label} has" if count == fewest.n_trials else "as was asked"
    if count == most:
        return
    note(
        f"Every recording is measured on {count} trials, {why} (the most "
        f"was {most}), spread evenly over the recording. "
        + (
            "Its features are the mean over several such subsets, which together cover it."
            if averaged
            else "Only one such subset is used, since these states cannot be fitted to another."
        )
    )
    for member in members:
        assert member.segments
        member.segments, *others = spread_subsets(member.segments, count)
        member.n_trials, member.subsets = count, others if averaged else []


def warn_of_unequal_counts(members: Sequence[Member], groups: Mapping[str, str]) -> None:
    """Compare counts by group and by condition; if those agree, in each group × condition cell."""
    factors: dict[str, Callable[[Member], str | None]] = {
        "group": lambda member: groups.get(member.subject),
        "condition": lambda member: member.condition,
    }
    if not sum(_warn_if_unequal(members, *factor) for factor in factors.items()):
        grouped = [member for member in members if member.subject in groups]
        _warn_if_unequal(
            grouped, "group × condition", lambda m: f"{groups[m.subject]}/{m.condition}"
        )


def _warn_if_unequal(
    members: Sequence[Member], factor: str, level_of: Callable[[Member], str | None]
) -> bool:
    counts = defaultdict(list)
    for member in members:
        if (level := level_of(member)) is not None:
            counts[level].append(member.n_trials)
    if len(counts) < 2 or not _differ(*sorted(counts.values(), key=fmean)):
        return False
    means = ", ".join(f"{name}: {fmean(each):.1f}" for name, each in counts.items())
    warn(
        f"Trial counts differ by {factor} (on average {means}). Connectivity rises as trials get "
        f"fewer, which can pass for a {factor} effect. Set preprocess.equalize_trials=true."
    )
    return True


def _differ(*ascending: list[int]) -> bool:
    low, high = ascending[0], ascending[-1]
    gap = fmean(high) - fmean(low)
    error = sum(pvariance(each) / max(len(each) - 1, 1) for each in (low, high)) ** 0.5
    return gap > RELATIVE_GAP * fmean(high) and gap > STANDARD_ERRORS * error
