"""The tables that a verdict on groups needs, without the rest of a run."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

import core

Tables = dict[str, pd.DataFrame]

LEAN = (
    *("surrogate.enabled=false", "clustering.describe_groups=false", "classifier=none"),
    *("compute.workers=1", "report=false", "overwrite=true"),
)
# Quality comes from a run of its own, since split halves would take most of the time.
RUNS = {
    "features": ("checks.enabled=false",),
    "quality": ("clustering=none", "network=none", "connectivity=none", "features=none"),
}


def measure(overrides: Sequence[str], folder: Path) -> Tables:
    """Return the tables of a study with these settings. Runs in `folder` are reused."""
    for run, own in RUNS.items():
        if not (folder / run / "summary.json").exists():
            places = [f"out='{folder / run}'", f"cache='{folder / 'cache'}'"]
            core.run_experiment([*overrides, *LEAN, *own, *places])
    features, quality = (core.open_run(folder / run).tables for run in RUNS)
    names = [name for name in ("recordings", "quality", "participants") if name in quality]
    return {"features": features["features"]} | {name: quality[name] for name in names}
