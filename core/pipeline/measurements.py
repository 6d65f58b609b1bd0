"""Take a cohort through the stages from trials to features."""

from dataclasses import dataclass, field

from core.pipeline.cohort import Results
from core.pipeline.stages import Cell, Stages
from core.storage.cache import Entry


@dataclass
class Measurements:
    """Each stage's results, by recording or by group and condition. Empty where it was off."""

    frames: Results
    surrogates: Results
    states: Results
    networks: Results
    features: Results
    group_states: dict[Cell, Entry] = field(default_factory=dict)
    group_networks: dict[Cell, Entry] = field(default_factory=dict)
    group_surrogates: dict[Cell, Entry] = field(default_factory=dict)


def measure(stages: Stages) -> Measurements:
    plan, cohort, settings = stages.plan, stages.cohort, stages.plan.settings
    frames = stages.connectivity()
    surrogates = stages.surrogates()
    states = stages.states(frames)
    networks = stages.networks(states)
    found = Measurements(
        frames, surrogates, states, networks, stages.features(frames, states, networks)
    )
    if states and plan.scope == "group":
        found.group_states = {cell: states[members[0]] for cell, members in cohort.cells().items()}
    elif states and settings.clustering.describe_groups and settings.connectivity.window != "epoch":
        found.group_states = stages.group_states(frames)
    if found.group_states:
        found.group_networks = stages.group_networks(found.group_states)
        found.group_surrogates = stages.group_surrogates(surrogates)
    return found
