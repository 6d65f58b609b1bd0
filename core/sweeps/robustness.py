"""Other reasonable choices for a study, worked out from its settings and its first run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from pydantic import NonNegativeInt, PositiveFloat

from core.config.compose import load_settings
from core.config.overrides import key_of
from core.contract.section import OneOrMore, Section
from core.errors import SynchrostateError
from core.io.run.folder import Run
from core.io.settings import PreprocessSettings
from core.plan import Plan
from core.stages.connectivity.method import chosen_framing

# The column of each choice, and how a sentence speaks of it.
CHOICES = {
    "reference": "the reference",
    "measure": "the measure",
    "rejection": "the rejection threshold",
    "k": "the number of states",
    "seed": "the seed",
}


class RobustnessSettings(Section):
    """The keys under `sweep`. Their defaults name plugins, so they are in conf/sweep."""

    references: list[str | list[str] | None]
    """The references to try."""
    laplacian: str | None
    """The step to try in place of a reference. If the study has it, the others go without it."""
    measures: OneOrMore[str]
    """The first of these that the study does not use is tried, in the same windows."""
    rejection: OneOrMore[PositiveFloat]
    """Multiples of `preprocess.reject_uv` to try. A study that rejects nothing tries 200 µV."""
    k: OneOrMore[int]
    """How many states fewer or more to try. A study that chooses k starts from its median."""
    k_keys: OneOrMore[str]
    """The keys under `clustering` that may hold the number of states."""
    seeds: NonNegativeInt
    """How many further seeds to try. A simulated cohort stays the same."""
    combine: bool
    """Whether to run every combination, about a hundred jobs, or one change at a time."""


@dataclass(frozen=True)
class Option:
    """One value of a choice. It drops the overrides of the `replaced` keys, and adds its own."""

    value: str
    overrides: Sequence[str] = ()
    replaced: Sequence[str] = ()


def find_options(plan: Plan, run: Run, asked: RobustnessSettings) -> dict[str, list[Option]]:
    """Return the options of each choice that this study has. The first is the study's own."""
    finders = (_references, _measures, _thresholds, _numbers_of_states, _seeds)
    found: dict[str, list[Option]] = {name: [] for name in CHOICES}
    for options, find in zip(found.values(), finders, strict=True):
        for option in find(plan, run, asked):
            if option.value not in (each.value for each in options):
                options.append(option)
    return {name: options for name, options in found.items() if len(options) > 1}


def combinations(options: dict[str, list[Option]], combine: bool) -> list[dict[str, Option]]:
    """Return the study's own choices first, and then the others, one at a time or in all ways."""
    own = {name: each[0] for name, each in options.items()}
    if combine:
        return [dict(zip(options, chosen, strict=True)) for chosen in product(*options.values())]
    return [own, *(own | {name: other} for name, each in options.items() for other in each[1:])]


def with_options(
    overrides: Sequence[str], chosen: Sequence[Option], config_dirs: Sequence[Path]
) -> list[str]:
    """Return a study's overrides with other choices."""
    added = [line for option in chosen for line in option.overrides]
    replaced = [key for option in chosen for key in option.replaced]
    dropped = {*replaced, *map(key_of, added)}
    lines = [*(line for line in overrides if key_of(line) not in dropped), *added]
    # An experiment's YAML may set a parameter of a plugin that is no longer used.
    for key in replaced:
        try:
            load_settings([*lines, f"~{key}"], config_dirs)
            lines.append(f"~{key}")
        except SynchrostateError:
            continue
    return lines


def _references(plan: Plan, _: Run, asked: RobustnessSettings) -> Iterator[Option]:
    steps, own = list(plan.settings.steps), plan.settings.preprocess.reference
    others = [step for step in steps if step != asked.laplacian]
    # The Laplacian is the same under every reference, so it is one of them.
    without = [f"steps=[{','.join(others) or 'none'}]"] if others != steps else []
    parameters = plan.settings.steps.get(asked.laplacian or "") or {}
    gone = [f"steps.{asked.laplacian}.{key}" for key in parameters]
    yield Option(str(asked.laplacian) if without else _reference_name(own))
    for reference in (own, *asked.references):
        value = f"[{','.join(reference)}]" if isinstance(reference, list) else reference or "null"
        yield Option(_reference_name(reference), [f"preprocess.reference={value}", *without], gone)
    if asked.laplacian:
        yield Option(asked.laplacian, [f"steps=[{','.join([*others, asked.laplacian])}]"])


def _reference_name(reference: str | list[str] | None) -> str:
    return "+".join(reference) if isinstance(reference, list) else reference or "recorded"


def _measures(plan: Plan, _: Run, asked: RobustnessSettings) -> Iterator[Option]:
    """Change the measure of the frames and of the networks, and keep their windows."""
    roles = {"connectivity": plan.measure, "network": plan.network}
    used = {role: choice for role, choice in roles.items() if choice}
    reads_networks = any("network" in each.plugin.needs for each in plan.features)
    if not (plan.measure or (plan.network and reads_networks)):
        return
    names = list(dict.fromkeys(choice.name for choice in used.values()))
    yield Option("+".join(names))
    if other := next((name for name in asked.measures if [name] != names), None):
        gone = [f"{role}.{key}" for role, choice in used.items() for key in choice.parameters]
        yield Option(other, [*(f"{role}={other}" for role in used), *_same_frames(plan)], gone)


def _same_frames(plan: Plan) -> list[str]:
    """Return the overrides that keep another measure from bringing its own defaults."""
    if not plan.measure:
        return []
    transform, framing = plan.settings.connectivity.transform, chosen_framing(plan)
    is_one_sample = framing.trials == "each" and framing.window == "instant"
    window = "sliding" if is_one_sample else framing.window
    return [f"connectivity.transform={transform}", f"connectivity.window={window}"]


def _thresholds(plan: Plan, _: Run, asked: RobustnessSettings) -> Iterator[Option]:
    own = plan.settings.preprocess.reject_uv
    yield Option("none" if own is None else f"{own:g}")
    usual = PreprocessSettings.model_fields["reject_uv"].default
    for microvolts in (own * share if own else usual for share in asked.rejection):
        yield Option(f"{microvolts:g}", [f"preprocess.reject_uv={microvolts:g}"])


def _numbers_of_states(plan: Plan, run: Run, asked: RobustnessSettings) -> Iterator[Option]:
    if not plan.finder or plan.settings.clustering.saved:
        return
    for key in [key for key in asked.k_keys if key in plan.finder.parameters][:1]:
        own = plan.finder.parameters[key]
        yield Option(str(own or "free"))
        usual = own or round(run.summary["states"]["k"]["median"])
        for k in (usual + step for step in asked.k):
            if k >= 2:
                yield Option(str(k), [f"clustering.{key}={k}"])


def _seeds(plan: Plan, _: Run, asked: RobustnessSettings) -> Iterator[Option]:
    settings = plan.settings
    yield Option(str(settings.seed))
    is_drawn = settings.data.path is None and settings.simulation.seed is None
    same_cohort = [f"simulation.seed={settings.seed}"] if is_drawn else []
    for seed in ((settings.seed + step + 1) % 2**32 for step in range(asked.seeds)):
        yield Option(str(seed), [f"seed={seed}", *same_cohort])
