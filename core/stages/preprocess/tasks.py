"""Turn one subject's files into clean recordings in the cache."""

from pathlib import Path
from typing import Any

from core.contract.binding import Choice
from core.contract.records.step import Step
from core.io.settings import DataSettings, PreprocessSettings
from core.model.recordings import Layout, Source


def preprocess(
    folder: Path,
    source: Source,
    layout: Layout,
    data: DataSettings,
    preprocess: PreprocessSettings,
    steps: tuple[Choice[Step], ...] = (),
    seed: int = 0,
) -> dict[str, Any]:
    from core.stages.preprocess.prepare import prepare_source
    from core.stages.preprocess.saving import save_recording

    bound = [step.load() for step in steps]
    prepared = enumerate(prepare_source(source, layout, data, preprocess, bound, seed))
    return {
        "recordings": [save_recording(folder / f"{n}.npy", each, layout) for n, each in prepared]
    }
