"""What a plugin needs to find states, or to read those of a run."""

from core.machine import available_memory
from core.model.states import MOSTLY_SUBJECTS, by_frame, state_names
from core.stages.states.dynamics import dynamics_of
from core.stages.states.found import match_states, read_maps

__all__ = [
    "MOSTLY_SUBJECTS",
    "available_memory",
    "by_frame",
    "dynamics_of",
    "match_states",
    "read_maps",
    "state_names",
]
