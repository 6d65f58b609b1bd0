"""How often the robustness sweep finds a difference where there is none.

One sweep measures a simulated cohort without an effect under every choice. Each case then draws
17 of its subjects, and gives them groups, or the order of their two conditions, at random.
"""

import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

import core
from benchmarks.rates import Rate
from core.sweeps.conclusions import conclude, find_findings
from core.sweeps.effects import Contrast, Tested, sweep_effects

STUDY = [
    *("+experiment=asd_coherence", "+sweep=robustness", "features=[edges]", "classifier=none"),
    *("simulation.effect=0", "simulation.subjects=30", "simulation.conditions=[a,b]"),
    *("simulation.trials=10", "statistics.permutations=99", "checks.enabled=false"),
    *("report=false", "compute.workers=1"),
]
GROUPS = np.repeat(["asd", "control"], [10, 7])


def rates(cases: int) -> Iterator[Rate]:
    with tempfile.TemporaryDirectory() as folder:
        sweep = core.run_sweep([*STUDY, f"out={folder}/sweep", f"cache={folder}/cache"])
        jobs = {number: Tested.of(run) for number, run in sweep.runs.items()}
    scenario = f"Robustness sweep of {len(jobs)} jobs, no effect"
    contrast: Contrast
    for contrast in ("groups", "conditions"):
        found = sum(_finds(_drawn(jobs, contrast, seed), contrast, seed) for seed in range(cases))
        yield Rate(contrast, scenario, False, found, cases)


def _drawn(jobs: Mapping[int, Tested], contrast: Contrast, seed: int) -> dict[int, Tested]:
    rng = np.random.default_rng(seed)
    subjects = pd.Index(rng.choice(jobs[0].table.index, len(GROUPS), replace=False))
    swapped = rng.random((len(subjects), 1)) < 0.5
    groups = pd.Series(GROUPS if contrast == "groups" else GROUPS[0], subjects)
    drawn = {}
    for number, job in jobs.items():
        a, b = (job.table.filter(regex=f"__{name}$").reindex(subjects) for name in "ab")
        a[:], b[:] = np.where(swapped, b, a), np.where(swapped, a, b)
        table = a if contrast == "groups" else a.join(b)
        drawn[number] = replace(
            job, table=table, groups=groups, covariates=job.covariates.reindex(subjects)
        )
    return drawn


def _finds(jobs: Mapping[int, Tested], contrast: Contrast, seed: int) -> bool:
    effects, choices = sweep_effects(jobs, contrast, seed), {n: {"job": str(n)} for n in jobs}
    return conclude(effects, find_findings(effects, choices), choices).verdict != "no"
