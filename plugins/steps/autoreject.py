"""Learn amplitude limits from the data with autoreject, and repair or drop what passes them."""

from typing import TYPE_CHECKING

from pydantic import NonNegativeInt

from core import Step, SynchrostateError, hookimpl

from ._support import EEG, Cleaned, cleaning_extra, mean_of, require_potentials, spectra_figure

if TYPE_CHECKING:
    from core import Run

FOLDS = 5


def autoreject(eeg: EEG, *, interpolate: NonNegativeInt = 4, seed: int = 0) -> Cleaned:
    """Repair up to `interpolate` channels of a trial, or drop it. Continuous EEG is only cut.

    Parameters
    ----------
    interpolate
        The most channels to repair in a trial, and never over a quarter of the cap.
    """
    import mne

    with cleaning_extra("autoreject"):
        from autoreject import AutoReject, get_rejection_threshold

    continuous = isinstance(eeg, mne.io.BaseRaw)
    require_potentials(eeg, "autoreject", placed=not continuous)
    epochs = mne.make_fixed_length_epochs(eeg, preload=True) if continuous else eeg
    if len(epochs) < 2 * FOLDS:
        raise SynchrostateError(
            f"The step autoreject needs {2 * FOLDS} trials or seconds in a file to learn from, "
            f"and has {len(epochs)}. Leave it out, and rely on preprocess.reject_uv."
        )
    # autoreject scores its limits by means and medians, which an amplifier's offsets would swamp.
    levels = epochs.get_data().mean(axis=-1, keepdims=True)
    epochs.apply_function(lambda trials: trials - levels, channel_wise=False)
    if continuous:
        # A repair would leave a step in the signal at each end of its second.
        limit = get_rejection_threshold(epochs, random_state=seed, cv=FOLDS, verbose=False)["eeg"]
        signals, sfreq = epochs.get_data(), eeg.info["sfreq"]
        bad = (signals.max(axis=-1) - signals.min(axis=-1)).max(axis=1) > limit
        eeg.annotations.append(epochs.events[bad, 0] / sfreq, len(epochs.times) / sfreq, "BAD_loud")
        return eeg, {"autoreject_dropped": bad.mean(), "autoreject_repaired": 0}
    most = min(interpolate, len(eeg.ch_names) // 4)
    finder = AutoReject(sorted({min(1, most), most}), cv=FOLDS, random_state=seed, verbose=False)
    cleaned, log = finder.fit_transform(eeg, return_log=True)
    if len(cleaned):
        cleaned.apply_function(lambda x: x + levels[~log.bad_epochs], channel_wise=False)
    repaired = (log.labels[~log.bad_epochs] == 2).sum() / log.labels.size
    return cleaned, {"autoreject_dropped": log.bad_epochs.mean(), "autoreject_repaired": repaired}


def _methods(run: "Run") -> str:
    dropped = f"{100 * mean_of(run, 'autoreject_dropped'):.1f} %"
    if run.summary["data"]["continuous"]:
        return (
            "Seconds that passed a peak-to-peak limit, which autoreject learned for each file, "
            f"were cut out (on average {dropped})."
        )
    return (
        "With peak-to-peak limits that autoreject learned for each channel, up to "
        f"{run.config['steps']['autoreject']['interpolate']} channels of a trial were interpolated "
        f"(on average {100 * mean_of(run, 'autoreject_repaired'):.1f} % of the data), and trials "
        f"with many bad channels were dropped ({dropped})."
    )


@hookimpl
def synchrostate_steps() -> list[Step]:
    return [
        Step(
            "autoreject",
            autoreject,
            methods=_methods,
            figures=(spectra_figure("autoreject", "autoreject"),),
            citation="Jas et al. (2017), NeuroImage 159, 417-429",
        )
    ]
