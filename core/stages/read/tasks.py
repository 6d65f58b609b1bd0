"""The job that looks into one source."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from core.io.settings import DataSettings, PreprocessSettings, WrongRateError
from core.model.recordings import Source


def read(
    folder: Path, source: Source, data: DataSettings, preprocess: PreprocessSettings
) -> dict[str, Any]:
    """Return an `Inspection`, or under `stop` why the whole study must not go on."""
    from core.stages.read.inspection import inspect_source

    try:
        return asdict(inspect_source(source, data, preprocess, keep_in=folder))
    except WrongRateError as error:
        return {"stop": str(error)}
