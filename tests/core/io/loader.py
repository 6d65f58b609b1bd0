"""Run the steps of loading as the pipeline does, with the default settings."""

from dataclasses import dataclass
from pathlib import Path

from core.io.discovery.formats import Formats
from core.io.discovery.study import discover_study
from core.io.settings import DataSettings, PreprocessSettings
from core.io.signals.loading import load_file
from core.stages.preprocess.prepare import prepare_source
from core.stages.read.inspection import inspect_source
from core.stages.read.layout import plan_layout

ROOT = Path(__file__).parents[3]
DEFAULTS = {"data": DataSettings().model_dump(), "preprocess": PreprocessSettings().model_dump()}
FIXED = {"epochs": "fixed", "tmin": 0, "tmax": 1}
UNTOUCHED = {"baseline": False, "reference": None}


def data_settings(path, **data):
    return DataSettings(**DEFAULTS["data"] | {"path": str(path)} | data)


def preprocess_settings(**preprocess):
    return PreprocessSettings(**DEFAULTS["preprocess"] | preprocess)


def discover(path, **data):
    return discover_study(data_settings(path, **data))


def loaded(path, **data):
    """Load one file, as far as its signals, marks and facts."""
    reader = Formats().reader_of(path)
    return load_file(path, reader, data_settings(path, **data), preprocess_settings())


@dataclass
class Cohort:
    study: object
    inspections: list
    layout: object
    recordings: dict

    @property
    def only(self):
        (recording,) = self.recordings.values()
        return recording

    @property
    def counts(self):
        return {name: len(each.signals) for (_, name), each in self.recordings.items()}


def load(path, **keys):
    """Load a cohort. `keys` are those of `data` and `preprocess`, which takes what both have."""
    of_data = (DEFAULTS["data"].keys() - DEFAULTS["preprocess"].keys()) & keys.keys()
    data = data_settings(path, **{key: keys.pop(key) for key in of_data})
    preprocess = preprocess_settings(**keys)
    study = discover_study(data)
    inspections = [inspect_source(source, data, preprocess) for source in study.sources]
    layout = plan_layout(inspections, preprocess)
    recordings = {
        (source.subject, each.condition): each
        for source in study.sources
        for each in prepare_source(source, layout, data, preprocess)
    }
    return Cohort(study, inspections, layout, recordings)
