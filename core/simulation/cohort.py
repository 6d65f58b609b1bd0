"""Who is in a simulated cohort."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

import numpy as np

from core.errors import SynchrostateError, suggest
from core.model.recordings import Roster, Source
from core.simulation.settings import SimulationSettings

SCORE = "questionnaire"
AGES = (18, 45)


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
) -> Roster:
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
    ages, sexes = _matched(simulation, seed)
    return Roster(
        tuple(sources),
        groups={name: simulation.groups[group_of(simulation, n)] for name, n in numbers.items()},
        scores={SCORE: scores},
        positive=positive or simulation.groups[0],
        participants={SCORE: {**scores}, "age": {**ages}, "sex": {**sexes}},
    )


def _matched(simulation: SimulationSettings, seed: int) -> tuple[dict[str, float], dict[str, str]]:
    """Return ages and sexes, spread alike in every group, as a matched study recruits them."""
    rng = np.random.default_rng([seed, 7])
    ages: dict[str, float] = {}
    sexes: dict[str, str] = {}
    for _, members in groupby(range(simulation.subjects), partial(group_of, simulation)):
        names = [subject_name(simulation, number) for number in members]
        places = (rng.permutation(len(names)) + rng.random(len(names))) / len(names)
        ages |= dict(zip(names, np.interp(places, (0, 1), AGES).round(1).tolist(), strict=True))
        sexes |= dict(
            zip(names, rng.permutation(np.resize(["F", "M"], len(names))).tolist(), strict=True)
        )
    return ages, sexes
