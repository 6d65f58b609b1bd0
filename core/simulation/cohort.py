"""Who is in a simulated cohort."""

from collections.abc import Sequence

import numpy as np

from core.data.records import Source, Study
from core.errors import SynchrostateError, suggest
from core.simulation.settings import SimulationSettings

SCORE = "questionnaire"


def subject_name(simulation: SimulationSettings, number: int) -> str:
    return f"sim{number + 1:0{max(len(str(simulation.subjects)), 2)}}"


def group_of(simulation: SimulationSettings, number: int) -> int:
    shares = np.cumsum(simulation.shares or np.ones(len(simulation.groups)))
    return int(np.searchsorted(shares / shares[-1], (number + 0.5) / simulation.subjects))


def trait_of(simulation: SimulationSettings, number: int, seed: int) -> float:
    """Return how marked a subject's planted pattern is, in units of the spread within a group.

    At `effect=1` the first group lies six such units above the last.
    """
    severity = 1 - group_of(simulation, number) / max(len(simulation.groups) - 1, 1)
    return 6 * simulation.effect * severity + np.random.default_rng([seed, 1, number]).normal()


def simulated_study(
    simulation: SimulationSettings, sources: Sequence[Source], seed: int, positive: str | None
) -> Study:
    if positive not in (None, *simulation.groups):
        raise SynchrostateError(
            f"data.positive={positive} is no group. {suggest(str(positive), simulation.groups)}"
        )
    numbers = {subject_name(simulation, n): n for n in range(simulation.subjects)}
    noise = np.random.default_rng([seed, 2]).normal(size=simulation.subjects)
    scores = {
        name: round(30 + 6 * trait_of(simulation, n, seed) + 5 * noise[n], 1)
        for name, n in numbers.items()
    }
    return Study(
        tuple(sources),
        groups={name: simulation.groups[group_of(simulation, n)] for name, n in numbers.items()},
        scores={SCORE: scores},
        positive=positive or simulation.groups[0],
    )
