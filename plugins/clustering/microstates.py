"""Microstates: voltage maps that hold for about a tenth of a second, whatever their polarity."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from core import Signals, StateFinder, States, SynchrostateError, hookimpl

from ._portraits import PORTRAITS

if TYPE_CHECKING:
    from core import Run

# Faster EEG is thinned towards this rate, or towards ten samples a cycle of the band's top.
LEAST_RATE = 200


def microstates(
    signals: Signals,
    *,
    seed: int,
    k: PositiveInt = 4,
    restarts: PositiveInt = 100,
    smoothing: NonNegativeFloat = 0.024,
    smoothing_weight: NonNegativeFloat = 5,
    min_duration: NonNegativeFloat = 0.02,
    train_seconds: PositiveFloat = 1000,
) -> States:
    """Find the maps that best explain the peaks of global field power, by modified k-means.

    Parameters
    ----------
    signals : Signals
        The EEG of those who share the maps. It is band-passed and referenced to the average.
    seed : int
        Chooses the training sample and the starts.
    k : int
        The number of maps.
    restarts : int
        How many random starts are tried.
    smoothing : float
        Labels within this many seconds of a sample pull it their way. 0 turns that off.
    smoothing_weight : float
        Their pull when all agree, in units of twice the mean unexplained variance.
    min_duration : float
        Visits of fewer seconds go to their neighbours.
    train_seconds : float
        About how much EEG it learns from, in equal parts from each subject.

    Returns
    -------
    States
        The model. Where the electrodes have positions, the maps most like A to D come first.

    References
    ----------
    Pascual-Marqui, Michel and Lehmann (1995), IEEE Trans. Biomed. Eng. 42, 658-665.
    """
    from ._microstate_fit import best_maps, field_peaks
    from ._microstate_template import in_order
    from ._signals import in_band, training_sample

    rng = np.random.default_rng(seed)
    peaks = []
    for own in training_sample(signals, train_seconds, rng):
        found = np.vstack([field_peaks(each) for each in in_band(own, _rate(signals))])
        # A subject with larger voltages would otherwise have more say.
        peaks.append(found / np.linalg.norm(found))
    pooled = np.vstack(peaks)
    if len(pooled) < k or len(signals.channels) < 3:
        raise SynchrostateError(
            f"Microstates need at least 3 channels and clustering.k={k} peaks of global field "
            f"power, and there are {len(signals.channels)} and {len(pooled)}. Use more EEG."
        )
    starts = np.array([rng.choice(len(pooled), k, replace=False) for _ in range(restarts)])
    maps, explained = best_maps(pooled, starts)
    maps = maps[np.argsort(-np.bincount(abs(pooled @ maps.T).argmax(axis=1), minlength=k))]
    maps, letters = in_order(maps, [signals.positions.get(name) for name in signals.channels])
    settings = {"smoothing": smoothing, "weight": smoothing_weight, "min_duration": min_duration}
    return States(
        model={"maps": maps, **settings},
        n_states=k,
        cost={k: 1 - explained},
        per_state={"map": (("state", "channel"), maps)},
        attrs={
            "polarity": False,
            "map_unit": "voltage",
            "letters": letters,
            "peaks_explained": explained,
        },
    )


def predict(model: Mapping[str, Any], signals: Signals) -> States:
    """Label each sample of one recording by the map that it is most like, with smoothing."""
    from ._microstate_fit import backfit
    from ._signals import in_band

    rate = _rate(signals)
    reach, least = (round(float(model[name]) * rate) for name in ("smoothing", "min_duration"))
    fitted = [
        backfit(segment, model["maps"], reach, float(model["weight"]), least)
        for segment in in_band(signals, rate)
    ]
    label, power, explained = (np.concatenate(parts) for parts in zip(*fitted, strict=True))
    share = float(explained.sum() / max(power.sum(), np.finfo(float).tiny))
    return States(label, attrs={"explained_variance": share}, rate=rate)


def _rate(signals: Signals) -> float:
    return signals.sfreq / max(signals.sfreq // max(LEAST_RATE, 10 * signals.band[1]), 1)


def _methods(run: "Run") -> str:
    chosen, band = run.config["clustering"], run.config["band"]
    found = run.states(*run.recordings[0]).attrs
    smoothed = "without smoothing"
    if chosen["smoothing"] and chosen["smoothing_weight"]:
        smoothed = (
            f"with smoothing over {1000 * chosen['smoothing']:g} ms each side "
            f"(weight {chosen['smoothing_weight']:g})"
        )
    text = (
        f"The signals were band-passed to {band['low']:g}–{band['high']:g} Hz and referenced to "
        f"the average. {chosen['k']} microstate maps were found by modified k-means, ignoring "
        f"polarity (best of {chosen['restarts']} starts), from the peaks of global field power in "
        "an equal sample of each subject's EEG. "
    )
    if run.config["clustering"].get("scope") in (None, "cohort"):
        text += f"They explained {found['peaks_explained']:.0%} of those peaks' variance. "
    text += f"The maps were fitted back to every sample {smoothed}"
    if chosen["min_duration"]:
        text += f", and visits under {1000 * chosen['min_duration']:g} ms went to their neighbours"
    return text + "."


@hookimpl
def synchrostate_state_finders() -> list[StateFinder]:
    finder = StateFinder(
        "microstates",
        microstates,
        predict=predict,
        reads="signals",
        scope="cohort",
        ordered=True,
        maps={"voltage": ("Voltage (unit norm)", "voltage map, whose sign is arbitrary")},
        label="modified k-means on voltage maps",
        methods=_methods,
        figures=(PORTRAITS,),
        citation="Pascual-Marqui, Michel and Lehmann (1995), Segmentation of brain electrical "
        "activity into microstates: model estimation and validation. IEEE Transactions on "
        "Biomedical Engineering 42, 658-665.",
    )
    return [finder]
