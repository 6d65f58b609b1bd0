"""How often the effect that the simulator plants is still a yes after the checks."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.cohorts import answers, make_study
from benchmarks.measuring import measure
from benchmarks.rates import Rate

# One condition and a small cap, so that a seed takes seconds.
SMALL = ("simulation.conditions=[task]", "simulation.channels=16", "simulation.trials=20")


def verdict(seed: int, folder: Path) -> str:
    overrides = ["+experiment=asd_gamma", *SMALL, f"seed={seed}"]
    tables = measure(overrides, folder / "asd_gamma" / str(seed))
    features = tables.pop("features").set_index("subject")
    study = make_study(features.filter(like="__"), list(features["group"]), tables=tables)
    return answers(study, ("statistics",), seed)["groups"].verdict


def rates(cases: int, folder: Path) -> Iterator[Rate]:
    verdicts = (verdict(seed, folder) for seed in range(max(cases // 10, 1)))
    yield Rate.of("groups", "Simulated EEG of `asd_gamma`, equal quality", True, verdicts)
