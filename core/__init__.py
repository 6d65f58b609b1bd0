"""Synchrostate: dynamic EEG connectivity, its states, and whether groups differ.

Everything public is named here. Names load on first use, so that the command line starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from core.analysis.dynamics import measure_dynamics as measure_dynamics
    from core.analysis.graph import measure_graph as measure_graph
    from core.api.classification import evaluate_classifier as evaluate_classifier
    from core.api.connectivity import compute_connectivity as compute_connectivity
    from core.api.experiment import run_experiment as run_experiment
    from core.api.states import find_states as find_states
    from core.contract.hooks import hookimpl as hookimpl
    from core.contract.records import Classifier as Classifier
    from core.contract.records import Coefficients as Coefficients
    from core.contract.records import Features as Features
    from core.contract.records import Figure as Figure
    from core.contract.records import Matrix as Matrix
    from core.contract.records import Measure as Measure
    from core.contract.records import Recording as Recording
    from core.contract.records import StateFinder as StateFinder
    from core.contract.records import States as States
    from core.errors import SynchrostateError as SynchrostateError
    from core.errors import SynchrostateWarning as SynchrostateWarning
    from core.errors import warn as warn
    from core.report.plotting import plot as plot
    from core.storage.run import Run as Run
    from core.storage.run import open_run as open_run

_HOMES = {
    "Classifier": "core.contract.records",
    "Coefficients": "core.contract.records",
    "Features": "core.contract.records",
    "Figure": "core.contract.records",
    "Matrix": "core.contract.records",
    "Measure": "core.contract.records",
    "Recording": "core.contract.records",
    "Run": "core.storage.run",
    "StateFinder": "core.contract.records",
    "States": "core.contract.records",
    "SynchrostateError": "core.errors",
    "SynchrostateWarning": "core.errors",
    "compute_connectivity": "core.api.connectivity",
    "evaluate_classifier": "core.api.classification",
    "find_states": "core.api.states",
    "hookimpl": "core.contract.hooks",
    "measure_dynamics": "core.analysis.dynamics",
    "measure_graph": "core.analysis.graph",
    "open_run": "core.storage.run",
    "plot": "core.report.plotting",
    "run_experiment": "core.api.experiment",
    "warn": "core.errors",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'core' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
