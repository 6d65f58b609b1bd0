import pytest
import xarray as xr

from core.errors import SynchrostateError
from core.stages.states.stored import as_found


def test_states_from_another_rate_are_refused_with_a_remedy():
    states = xr.Dataset(coords={"channel_a": ["Fz", "Cz"]}, attrs={"sfreq": 250})
    with pytest.raises(SynchrostateError, match=r"at 500 Hz\. Resample the recordings to 250 Hz"):
        as_found(states, ["Fz", "Cz"], sfreq=500)
