"""Write one simulated subject's files."""

from pathlib import Path
from typing import Any

from core.simulation.settings import SimulationSettings


def simulate(
    folder: Path, simulation: SimulationSettings, number: int, seed: int
) -> dict[str, Any]:
    from core.simulation.files import write_subject

    written = write_subject(folder, simulation, number, seed)
    return {"files": [[condition, path.name] for condition, path in written]}
