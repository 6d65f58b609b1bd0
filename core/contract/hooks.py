"""The hooks through which plugins, built-in or not, register."""

from collections.abc import Sequence
from pathlib import Path

import pluggy

from core.contract.records.analysis import Analysis
from core.contract.records.classifier import Classifier
from core.contract.records.features import Features
from core.contract.records.finder import StateFinder
from core.contract.records.measure import Measure
from core.contract.records.plugin import Figure
from core.contract.records.reader import Reader
from core.contract.records.step import Step
from core.contract.records.transform import Transform

PROJECT = "synchrostate"

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def synchrostate_readers() -> Sequence[Reader] | None:
    """Return readers of file formats."""


@hookspec
def synchrostate_steps() -> Sequence[Step] | None:
    """Return steps of preprocessing."""


@hookspec
def synchrostate_transforms() -> Sequence[Transform] | None:
    """Return transforms."""


@hookspec
def synchrostate_measures() -> Sequence[Measure] | None:
    """Return connectivity measures."""


@hookspec
def synchrostate_state_finders() -> Sequence[StateFinder] | None:
    """Return state finders."""


@hookspec
def synchrostate_features() -> Sequence[Features] | None:
    """Return families of features."""


@hookspec
def synchrostate_classifiers() -> Sequence[Classifier] | None:
    """Return classifiers."""


@hookspec
def synchrostate_analyses() -> Sequence[Analysis] | None:
    """Return analyses."""


@hookspec
def synchrostate_figures() -> Sequence[Figure] | None:
    """Return figures for the report."""


@hookspec
def synchrostate_config_folders() -> Sequence[Path] | None:
    """Return folders of Hydra groups, laid out like conf/."""
