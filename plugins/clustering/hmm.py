"""States of a hidden Markov model, each with its own spectra and cross-spectra."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from core import Signals, StateFinder, States, SynchrostateError, hookimpl, warn

from ._portraits import PORTRAITS

if TYPE_CHECKING:
    from core import Run

# 80 Hz for a band up to 30 Hz.
SAMPLES_A_CYCLE = 8 / 3
MOST_COMPONENTS = 64
FIRST_VISIT_SECONDS = 0.2
# Added to each state's variances, of which the mean is about 1.
RIDGE = 1e-3
# With fewer samples for each state and component, a covariance is mostly noise.
FEW_SAMPLES = 10


def hmm(
    signals: Signals,
    *,
    seed: int,
    k: Annotated[int, Field(ge=1, le=100)] = 6,
    envelopes: bool = False,
    lags: NonNegativeInt = 2,
    components: PositiveInt | None = None,
    restarts: PositiveInt = 5,
    train_seconds: PositiveFloat = 600,
) -> States:
    """Fit a hidden Markov model with Gaussian states to the band's signals.

    Parameters
    ----------
    signals : Signals
        The EEG of those who share the states.
    seed : int
        Chooses the training sample and the starts.
    k : int
        The number of states. The likelihood keeps rising with it, so it cannot be chosen by fit.
    envelopes : bool
        Whether to model the amplitude envelopes, with a mean for each state and no lags.
    lags : int
        How many samples before and after each one are embedded with it. Visits that are shorter
        than twice this span are blurred.
    components : int, optional
        How many principal components are kept. By default, four a channel and at most 64.
    restarts : int
        How many random starts are tried.
    train_seconds : float
        About how much EEG it learns from, in equal parts from each subject.

    Returns
    -------
    States
        The model, with states by falling occupancy. `map` is each state's power at each channel,
        in dB against the mean over time, or its mean z-scored envelope.

    References
    ----------
    Vidaurre et al. (2018), Nature Communications 9, 2987.
    """
    from . import _hmm_model as model
    from ._signals import training_sample

    rng = np.random.default_rng(seed)
    rate = float(min(np.ceil(SAMPLES_A_CYCLE * signals.band[1] - 1e-9), signals.sfreq))
    lags = 0 if envelopes else lags
    segments = [
        segment
        for own in training_sample(signals, train_seconds, rng)
        for recording in own.recordings
        for segment in model.standardised(replace(own, recordings=[recording]), rate, envelopes)
        if segment.shape[1] > 2 * lags
    ]
    most = components or min(4 * len(signals.channels), MOST_COMPONENTS)
    _check_enough(sum(each.shape[1] - 2 * lags for each in segments), k, most, lags, rate)
    axes, variances = model.principal_axes(segments, lags, most)
    if not len(variances):
        raise SynchrostateError("The EEG is flat in the band, so it has no states. Check `band`.")
    projection = axes / np.sqrt(variances)
    seen, ends = model.observed(segments, lags, projection)
    visit = max(FIRST_VISIT_SECONDS * rate, 2)
    chain, likelihood = model.fit(
        seen, ends, k, starts=restarts, visit=visit, ridge=RIDGE, learn_means=envelopes, rng=rng
    )
    posterior = model.expect(seen, ends, chain).posterior
    order = np.argsort(-posterior.sum(axis=0), kind="stable")
    maps = model.state_maps(segments, lags, posterior[:, order], envelopes)
    settings = {"rate": rate, "lags": lags, "envelopes": envelopes}
    return States(
        model={**chain.reordered(order)._asdict(), "projection": projection, **settings},
        n_states=k,
        cost={k: -likelihood / len(seen)},
        per_state={"map": (("state", "channel"), maps)},
        attrs={**settings, "components": len(variances), "map_unit": "z" if envelopes else "dB"},
    )


def predict(model: Mapping[str, Any], signals: Signals) -> States:
    """Return one recording's likeliest sequence of states, and each sample's posteriors."""
    from ._hmm_model import Chain, decode, observed, standardised

    rate, lags = float(model["rate"]), int(model["lags"])
    chain = Chain(*(np.asarray(model[name]) for name in Chain._fields))
    segments = standardised(signals, rate, bool(model["envelopes"]))
    places = [np.arange(each.shape[1]) for each in segments]
    inside = np.concatenate([(at >= lags) & (at < len(at) - lags) for at in places])
    _check_enough(inside.sum(), 1, 0, lags, rate)
    usable = [each for each in segments if each.shape[1] > 2 * lags]
    path, expected = decode(*observed(usable, lags, model["projection"]), chain)
    label = np.full(len(inside), -1, np.int32)
    posterior = np.full((len(inside), len(chain.initial)), np.nan, np.float32)
    label[inside], posterior[inside] = path, expected.posterior
    attrs = {"log_likelihood": float(expected.log_likelihood / len(path))}
    return States(label, per_frame={"posterior": posterior}, attrs=attrs, rate=rate)


def _check_enough(samples: int, k: int, components: int, lags: int, rate: float) -> None:
    if samples < k:
        raise SynchrostateError(
            f"The HMM needs unbroken EEG of more than {2 * lags / rate:.3g} s for "
            f"clustering.lags={lags} at {rate:g} Hz, and finds too little. Use longer trials, "
            "or fewer lags."
        )
    if samples < FEW_SAMPLES * k * components:
        warn(
            f"The HMM has only {samples / rate:.0f} s of EEG for {k} states of up to {components} "
            "components, so its states may be noise. Lower clustering.k or clustering.components."
        )


def _methods(run: "Run") -> str:
    chosen, band = run.config["clustering"], run.config["band"]
    found = run.states(*run.recordings[0]).attrs
    seen = "Their amplitude envelopes were z-scored within each recording"
    if not found["envelopes"]:
        seen = (
            "They were z-scored within each recording, embedded with lags of "
            f"−{found['lags']} to {found['lags']} samples"
        )
    return (
        f"The signals were band-passed to {band['low']:g}–{band['high']:g} Hz and resampled to "
        f"{found['rate']:g} Hz. {seen} and reduced to {found['components']} principal components. "
        f"A hidden Markov model with {chosen['k']} {'' if found['envelopes'] else 'zero-mean '}"
        "Gaussian states of full covariance was fitted by the Baum-Welch algorithm (best of "
        f"{chosen['restarts']} starts) to about {chosen['train_seconds']:g} s of EEG at most, in "
        "equal parts from each subject sampled. The chain restarted in each segment, and "
        "samples were labelled by the Viterbi path."
    )


@hookimpl
def synchrostate_state_finders() -> list[StateFinder]:
    finder = StateFinder(
        "hmm",
        hmm,
        predict=predict,
        reads="signals",
        scope="cohort",
        ordered=True,
        provides=("posterior",),
        timescale=0.2,
        maps={
            "dB": ("Power (dB)", "power against the mean over time"),
            "z": ("Envelope (z)", "mean amplitude envelope"),
        },
        label="a hidden Markov model",
        methods=_methods,
        figures=(PORTRAITS,),
        citation="Vidaurre et al. (2018), Spontaneous cortical activity transiently organises into "
        "frequency specific phase-coupling networks. Nature Communications 9, 2987.",
    )
    return [finder]
