"""Turn one source into a clean recording for each condition, or say why there is none."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from core.contract.binding import Bound
from core.contract.records.step import Step
from core.errors import PluginError, SynchrostateError, warn
from core.io.settings import DataSettings, PreprocessSettings
from core.io.signals.defects import Signals
from core.io.signals.loading import load_files
from core.model.recordings import Layout, Source
from core.stages.preprocess.batch import Recipe
from core.stages.preprocess.harvest import Harvest, harvest_file, later_by
from core.stages.preprocess.trials import find_trials
from core.stages.read.inspection import name_of

UNIT_ADVICE = "If the file is not in microvolts, set data.unit."


@dataclass(frozen=True)
class Prepared:
    """One recording, from one harvest for each of its files, or the reason why it is excluded."""

    condition: str
    harvests: list[Harvest]
    reason: str = ""

    @property
    def segments(self) -> list[Signals]:
        """Each trial or stretch, as (channel, sample) in volts."""
        return [] if self.reason else [one for each in self.harvests for one in each.segments]

    @property
    def starts(self) -> list[float]:
        """The time of each segment's first sample, in seconds."""
        return [] if self.reason else [span.start for each in self.harvests for span in each.spans]

    @property
    def signals(self) -> Signals:
        """The trials, as (trial, channel, sample)."""
        return np.array(self.segments, np.float32)

    @property
    def n_rejected(self) -> int:
        return sum(each.n_rejected for each in self.harvests)


def prepare_source(
    source: Source,
    layout: Layout,
    data: DataSettings,
    preprocess: PreprocessSettings,
    steps: Sequence[Bound[Step]] = (),
    seed: int = 0,
) -> list[Prepared]:
    """Return each condition on the layout's channels and rate, or why it is excluded."""
    recipe = Recipe(layout, preprocess, tuple(steps), seed)
    harvests: dict[str, list[Harvest]] = defaultdict(list)
    misfits: dict[str, list[str]] = {}
    elapsed = 0.0
    for file in load_files(source, data, preprocess):
        trials = find_trials(file, source.condition, data, preprocess)
        try:
            for condition, harvest in harvest_file(file, trials, recipe).items():
                harvests[condition].append(later_by(harvest, elapsed))
        except PluginError:
            raise
        except SynchrostateError as error:
            misfits[str(error)] = list(trials.onsets)
        elapsed += file.signals.shape[-1] / file.sfreq if layout.continuous else 0
        del file  # before the next is read
    if not harvests:
        refusals = {name: why for why, names in reversed(misfits.items()) for name in names}
        return [Prepared(condition, [], refusals[condition]) for condition in sorted(refusals)]
    for reason in misfits:
        warn(f"One of a recording's files was left out. {reason}")
    shortfall = _too_short if layout.continuous else _too_few
    return [
        Prepared(condition, each, shortfall(name_of(source), each, recipe))
        for condition, each in sorted(harvests.items())
    ]


def _too_few(file: str, harvests: list[Harvest], recipe: Recipe) -> str:
    settings, layout = recipe.settings, recipe.layout
    kept, found = sum(len(each.spans) for each in harvests), sum(each.found for each in harvests)
    peaks = [peak for each in harvests for peak in each.peaks]
    needed = f"a recording needs {settings.min_trials} (preprocess.min_trials)"
    if kept >= settings.min_trials:
        return ""
    if len(peaks) >= settings.min_trials and max(peaks) > 1e6 * recipe.reject_volts:
        return (
            f"{file} has {kept} of {found} trials under {settings.reject_uv:g} µV (the median "
            f"peak is {np.median(peaks):,.0f} µV), and {needed}. {UNIT_ADVICE} "
            "To keep all trials, set preprocess.reject_uv=null."
        )
    if found >= settings.min_trials:
        return (
            f"{file} has {min(kept, len(peaks))} of {found} trials clear of flat, missing or bad "
            f"stretches and of the file's ends{_and_steps(recipe)}, and {needed}."
        )
    return (
        f"{file} is too short or has too few events: it gives {found} "
        f"trial{'' if found == 1 else 's'} of {layout.samples / layout.sfreq:.3g} s, and {needed}."
    )


def _too_short(file: str, harvests: list[Harvest], recipe: Recipe) -> str:
    settings, found = recipe.settings, sum(each.found for each in harvests)
    kept = sum(span.samples for each in harvests for span in each.spans) / recipe.layout.sfreq
    needed = f"a recording needs {settings.min_seconds:g} s (preprocess.min_seconds)"
    if kept >= settings.min_seconds:
        return ""
    if found < settings.min_seconds:
        return f"{file} is too short: it gives {found:.3g} s, and {needed}."
    said = (
        f"{file} has {kept:.3g} of {found:.0f} s in clean stretches of {settings.min_stretch:g} s "
        f"or more (preprocess.min_stretch){_and_steps(recipe)}, and {needed}."
    )
    if np.isfinite(recipe.reject_volts):
        said += (
            f" {UNIT_ADVICE} To keep what passes {settings.reject_uv:g} µV, "
            "set preprocess.reject_uv=null."
        )
    return said


def _and_steps(recipe: Recipe) -> str:
    return " that the steps kept" if recipe.steps else ""
