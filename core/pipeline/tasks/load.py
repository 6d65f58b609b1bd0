"""Look into one subject's files, and turn them into trials."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from core.data.records import Layout, Source
from core.data.settings import DataSettings, PreprocessSettings


def read(
    folder: Path, source: Source, data: DataSettings, preprocess: PreprocessSettings
) -> dict[str, Any]:
    from core.data.inspection import inspect_source

    return asdict(inspect_source(source, data, preprocess))


def preprocess(
    folder: Path, source: Source, layout: Layout, data: DataSettings, preprocess: PreprocessSettings
) -> dict[str, Any]:
    from core.data.prepare import prepare_source

    recordings = []
    for number, each in enumerate(prepare_source(source, layout, data, preprocess)):
        file = f"{number}.npy"
        if not each.reason:
            np.save(folder / file, np.ascontiguousarray(each.signals, np.float32))
        counts = {"n_trials": len(each.signals), "n_rejected": each.n_rejected}
        recordings.append(
            {"condition": each.condition, "file": file, "reason": each.reason} | counts
        )
    return {"recordings": recordings}
