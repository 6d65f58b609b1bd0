"""Microstates: voltage maps that hold for about a tenth of a second, whatever their polarity."""

from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, FilePath, NonNegativeFloat, PositiveFloat, PositiveInt

from core import (
    Signals,
    StateFinder,
    States,
    SynchrostateError,
    hookimpl,
)
from core.toolkits.states import read_maps

from ._portraits import PORTRAITS
from .kmeans_elbow import EXACT_FIT, knee

if TYPE_CHECKING:
    from core import Run

# Faster EEG is thinned towards this rate, or towards ten samples a cycle of the band's top.
LEAST_RATE = 200


def microstates(
    signals: Signals,
    *,
    seed: int,
    k: PositiveInt | None = 4,
    max_k: Annotated[int, Field(ge=3)] = 10,
    template: Annotated[FilePath, AfterValidator(Path.absolute)] | None = None,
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
    k : int, optional
        The number of maps. `null` takes the knee of the logarithm of the unexplained variance.
    max_k : int
        The most maps that are tried for the knee.
    template : path, optional
        A table of maps, with a row for each channel, by which to name and order those found.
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
        The model. The maps most like the template's, or like the usual A to D, come first.

    References
    ----------
    Pascual-Marqui, Michel and Lehmann (1995), IEEE Trans. Biomed. Eng. 42, 658-665.
    """
    from ._microstate_fit import best_maps, field_peaks
    from ._microstate_template import drawn_template, in_order
    from ._signals import in_band, training_sample

    reference = drawn_template([signals.positions.get(name) for name in signals.channels])
    reference = read_maps(template, signals.channels) if template else reference
    rng = np.random.default_rng(seed)
    peaks = []
    for own in training_sample(signals, train_seconds, rng):
        found = np.vstack([field_peaks(each) for each in in_band(own, _rate(signals))])
        # A subject with larger voltages would otherwise have more say.
        peaks.append(found / np.linalg.norm(found))
    pooled = np.vstack(peaks)
    if len(pooled) < (k or max_k) or len(signals.channels) < 3:
        raise SynchrostateError(
            f"Microstates need at least 3 channels and {k or max_k} peaks of global field "
            f"power, and there are {len(signals.channels)} and {len(pooled)}. Use more EEG."
        )
    fits = {}
    for size in [k] if k else range(1, max_k + 1):
        # Each k draws the same numbers, so fixing k gives the maps that the knee would have given.
        draw = deepcopy(rng).choice
        starts = np.array([draw(len(pooled), size, replace=False) for _ in range(restarts)])
        fits[size] = best_maps(pooled, starts)
    cost = {size: 1 - explained for size, (_, explained) in fits.items()}
    k = k or knee(np.log(np.maximum(list(cost.values()), EXACT_FIT)).tolist())
    maps, explained = fits[k]
    maps = maps[np.argsort(-np.bincount(abs(pooled @ maps.T).argmax(axis=1), minlength=k))]
    maps, letters, likeness = in_order(maps, reference)
    settings = {"smoothing": smoothing, "weight": smoothing_weight, "min_duration": min_duration}
    return States(
        model={"maps": maps, **settings},
        n_states=k,
        cost=cost,
        per_state={
            "map": (("state", "channel"), maps),
            "template_correlation": (("state",), likeness),
        },
        attrs={
            "polarity": False,
            "map_unit": "voltage",
            "letters": letters,
            "peaks_explained": explained,
        },
    )


def predict(model: Mapping[str, Any], signals: Signals) -> States:
    """Label each sample of one recording by the map that it is most like, with smoothing."""
    from ._microstate_fit import backfit, scatter_by_state
    from ._signals import in_band

    rate, maps = _rate(signals), model["maps"]
    reach, least = (round(float(model[name]) * rate) for name in ("smoothing", "min_duration"))
    fitted, scatter = [], np.zeros((*maps.shape, maps.shape[1]))
    for segment in in_band(signals, rate):
        fitted.append(backfit(segment, maps, reach, float(model["weight"]), least))
        scatter += scatter_by_state(segment, fitted[-1][0], len(maps))
    label, power, explained = (np.concatenate(parts) for parts in zip(*fitted, strict=True))
    shares = np.bincount(label, explained, len(maps)) / max(power.sum(), np.finfo(float).tiny)
    samples = np.bincount(label, minlength=len(maps))
    samples = np.where(samples, samples, np.nan)
    microvolts = 1e6 * np.sqrt(power.clip(0) / maps.shape[1])
    own = np.linalg.eigh(scatter).eigenvectors[..., -1]
    own *= np.copysign(samples / samples, (own * maps).sum(axis=1))[:, None]
    return States(
        label,
        per_state={
            "explained_variance": (("state",), shares),
            "field_power": (("state",), np.bincount(label, microvolts, len(maps)) / samples),
            "own_map": (("state", "channel"), own),
        },
        attrs={"explained_variance": float(shares.sum())},
        rate=rate,
    )


def _rate(signals: Signals) -> float:
    return signals.sfreq / max(signals.sfreq // max(LEAST_RATE, 10 * signals.band[1]), 1)


def _methods(run: "Run") -> str:
    chosen, band = run.config["clustering"], run.config["band"]
    states = run.states(*run.recordings[0])
    found = states.attrs
    smoothed = "without smoothing"
    if chosen["smoothing"] and chosen["smoothing_weight"]:
        smoothed = (
            f"with smoothing over {1000 * chosen['smoothing']:g} ms each side "
            f"(weight {chosen['smoothing_weight']:g})"
        )
    text = (
        f"The signals were band-passed to {band['low']:g}–{band['high']:g} Hz and referenced to "
        "the average. Microstate maps were found by modified k-means, ignoring "
        f"polarity (best of {chosen['restarts']} starts), from the peaks of global field power in "
        "an equal sample of each subject's EEG. "
    )
    if not chosen["k"]:
        text += (
            "Their number was taken at the knee of the logarithm of the unexplained variance, from "
            f"1 to {chosen['max_k']} maps. "
        )
    if "peaks_explained" in found and found["scope"] == "cohort":
        explained, k = found["peaks_explained"], states.sizes["state"]
        text += f"The {k} maps explained {explained:.0%} of those peaks' variance. "
        if chosen.get("template"):
            r = states["template_correlation"]
            text += f"They matched a template at |r| = {r.min():.2f} to {r.max():.2f}. "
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
        scalp_only=True,
        maps={"voltage": ("Voltage (unit norm)", "voltage map, whose sign is arbitrary")},
        label="modified k-means on voltage maps",
        methods=_methods,
        figures=(PORTRAITS,),
        citation="Pascual-Marqui, Michel and Lehmann (1995), Segmentation of brain electrical "
        "activity into microstates: model estimation and validation. IEEE Transactions on "
        "Biomedical Engineering 42, 658-665.",
    )
    return [finder]
