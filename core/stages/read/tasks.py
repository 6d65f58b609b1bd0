"""The jobs that look into one source, and that write one simulated subject's files."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from core.io.settings import DataSettings, PreprocessSettings, WrongRateError
from core.model.recordings import Source
from core.simulation.settings import SimulationSettings


def read(
    folder: Path, source: Source, data: DataSettings, preprocess: PreprocessSettings
) -> dict[str, Any]:
    """Return an `Inspection`, or under `stop` why the whole study must not go on."""
    from core.stages.read.inspection import inspect_source

    try:
        return asdict(inspect_source(source, data, preprocess, keep_in=folder))
    except WrongRateError as error:
        return {"stop": str(error)}


def simulate(
    folder: Path, simulation: SimulationSettings, number: int, seed: int
) -> dict[str, Any]:
    from core.simulation.files import write_subject

    written = write_subject(folder, simulation, number, seed)
    return {"files": [[condition, path.name] for condition, path in written]}
