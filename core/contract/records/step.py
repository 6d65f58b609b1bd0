"""Steps of preprocessing."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from core.contract.records.plugin import Plugin

if TYPE_CHECKING:
    import mne

EEG: TypeAlias = "mne.io.BaseRaw | mne.BaseEpochs"


@dataclass(frozen=True)
class Step(Plugin):
    """A step of preprocessing, which users list in order in `steps=[...]`.

    It sees one file at a time, after filtering and before the baseline, the amplitude limit
    and the average reference.

    Parameters
    ----------
    name : str
        What users put in `steps=[...]`.
    apply : callable
        Takes an `mne.Epochs` with the trials of all conditions or, if EEG is kept continuous, an
        `mne.io.Raw` whose gaps are annotated as bad. It is given `seed` if it asks. It returns
        the same kind of object, changed in place if it likes, alone or with a dict. The dict's
        numbers become columns of tables/quality.csv, and its mappings from channel to number
        go to tables/removed_maps.csv. Epochs that it drops and spans that it annotates as BAD
        are left out, and channels that it marks as bad or drops are interpolated. It must
        keep the sampling rate and the times.
    after_rejection : bool
        Whether it, and every step listed after it, waits for interpolation, the amplitude limit
        and the reference. A step that changes the unit needs this.
    changes_channels : bool
        Whether the channels that it returns take the place of the cohort's, so that it may drop,
        add or rename some. It must give every recording the same ones, and it waits as with
        `after_rejection`. Later stages take their positions from its result.
    min_seconds, min_channels : float, int
        The least EEG that it needs in a file. A recording with less is left out before any work.

    Examples
    --------
    >>> def clip(eeg, *, volts: float = 1e-4):
    ...     share = (abs(eeg.get_data()) > volts).mean()
    ...     return eeg.apply_function(lambda x: x.clip(-volts, volts)), {"clipped": share}
    >>> step = Step("clip", clip, methods="Signals were clipped.")
    """

    noun = "step"
    hook = "synchrostate_steps"

    apply: Callable[..., Any]
    _: KW_ONLY
    after_rejection: bool = False
    changes_channels: bool = False
    min_seconds: float = 0
    min_channels: int = 0


def too_little(step: Step, file: str, seconds: float, channels: int) -> str:
    """Return why a file is too short or has too few channels for a step, if so."""
    if seconds >= step.min_seconds and channels >= step.min_channels:
        return ""
    return (
        f"The step {step.name} needs {step.min_seconds:g} s of {max(step.min_channels, 2)} "
        f"channels in a file, and {file} gives {seconds:.3g} s of {channels}. "
        "Leave it out of steps."
    )
