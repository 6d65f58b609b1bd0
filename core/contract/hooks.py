"""The hooks through which plugins, built-in or not, register."""

from collections.abc import Sequence
from pathlib import Path

import pluggy

from core.contract.records import Classifier, Features, Figure, Measure, StateFinder

PROJECT = "synchrostate"

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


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
def synchrostate_figures() -> Sequence[Figure] | None:
    """Return figures for the report."""


@hookspec
def synchrostate_config_folders() -> Sequence[Path] | None:
    """Return folders of Hydra groups, laid out like conf/."""
