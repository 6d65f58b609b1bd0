"""How often the robustness sweep finds a difference where there is none.

One sweep measures a simulated cohort without an effect under every choice. Each case then draws
17 of its subjects, and gives them groups, or the order of their two conditions, at random.
"""

import tempfile
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

import core
from benchmarks.rates import Rate
from core.contract.binding import bind
from core.contract.registry import load_registry
from core.sweeps.effects import sweep_effects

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
        jobs = {number: run.features for number, run in sweep.runs.items()}
    scenario = f"Robustness sweep of {len(jobs)} jobs, no effect"
    for contrast, name in {"groups": "statistics", "conditions": "mixed_anova"}.items():
        analysis, found = bind(load_registry().get(core.Analysis, name)), 0
        for seed in range(cases):
            tested = {n: (study, analysis) for n, study in _drawn(jobs, contrast, seed).items()}
            found += bool(
                sweep_effects(tested, [contrast], seed)[contrast]["p_sweep"].min() <= 0.05
            )
        yield Rate(contrast, scenario, False, found, cases)


def _drawn(jobs: Mapping[int, xr.DataArray], contrast: str, seed: int) -> dict[int, core.Study]:
    rng = np.random.default_rng(seed)
    subjects = rng.choice(np.unique(jobs[0]["subject"]), len(GROUPS), replace=False)
    order = rng.permuted([["a", "b"]] * len(subjects), axis=1)
    design = pd.DataFrame({"subject": subjects, "group": GROUPS, "condition": "a"})
    recorded = order[:, 0]
    if contrast == "conditions":
        design = pd.concat([design, design.assign(condition="b")]).assign(group=GROUPS[0])
        recorded = order.T.ravel()
    drawn = {}
    for number, values in jobs.items():
        table = values.to_pandas().set_axis([values["subject"].values, values["condition"].values])
        own = table.reindex(list(zip(design["subject"], recorded, strict=True)))
        drawn[number] = core.Study.from_tables(own, design)
    return drawn
