"""How frames are made: a measure, a transform, a band and a framing."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from core.contract.binding import Bound, Choice, default_parameters
from core.contract.records.measure import Measure
from core.contract.records.transform import Transform
from core.errors import SynchrostateError
from core.plan import Plan
from core.settings import ConnectivitySettings
from core.stages.connectivity.measuring import BandMeasure, Kept
from core.transforms.applying import BandTransform, JoinedBands, Values, ask, edge_seconds
from core.transforms.settings import Band, Framing


@dataclass(frozen=True)
class Estimator:
    """A method with its plugins loaded. Each node has `components` rows of the signals."""

    measure: Bound[Measure]
    transform: Bound[Transform]
    band: Band
    framing: Framing
    components: int = 1

    def by_band(self, bands: Mapping[str, tuple[float, float]]) -> "list[Estimator]":
        """Return one for each of several bands, or else itself."""
        each = (Band(name="", low=low, high=high) for low, high in bands.values())
        return [replace(self, band=band) for band in each] or [self]

    def transform_at(self, sfreq: float) -> BandTransform:
        if not (bands := self.measure.plugin.bands):
            return BandTransform(self.transform, self.band, sfreq)
        asked = ask(self.measure, bands, band=self.band.edges, sfreq=sfreq)
        parts = [
            BandTransform(self.transform, Band(name="", low=a, high=b), sfreq) for a, b in asked
        ]
        return JoinedBands(self.transform, self.band, sfreq, parts)

    def measure_at(self, sfreq: float, freqs: Values) -> BandMeasure:
        return BandMeasure(self.measure, freqs, self.band.edges, sfreq, self.components)

    def kept(self, wanted: Kept) -> Kept:
        """Return the frequencies that frames will have: some measures have one value a band."""
        return "mean" if self.measure.plugin.joins_frequencies else wanted

    @property
    def attrs(self) -> dict[str, Any]:
        """What the frames say of themselves, in a file or in Python."""
        measure, framing = self.measure.plugin, self.framing
        optional = {
            "width": framing.window == "sliding" and framing.width,
            "diagonal": measure.diagonal,
            "direction": measure.direction,
        }
        return {
            "measure": measure.name,
            "units": measure.unit,
            "directed": measure.directed,
            "band": list(self.band.edges),
            "transform": self.transform.plugin.name,
            "window": framing.window,
            "trials": framing.trials,
        } | {name: value for name, value in optional.items() if value}

    def check_trials(self, trials: int) -> None:
        if self.framing.trials == "mean" and trials < (least := self.measure.plugin.min_trials):
            raise SynchrostateError(
                f"{self.measure} compares trials, so it needs at least {least}, and "
                f"there {'is' if trials == 1 else 'are'} {trials}. Cut the recording into more "
                "epochs, or set connectivity.trials=each to measure within sliding windows."
            )

    def check(self) -> None:
        """Refuse settings that no data could satisfy."""
        edge_seconds(self.transform, self.band)  # The transform checks its parameters here.
        bands = self.measure.plugin.bands
        if bands and "sfreq" not in inspect.signature(bands).parameters:
            ask(self.measure, bands, band=self.band.edges)
        if self.framing.baseline and (
            self.framing.trials == "each" or self.framing.window == "epoch"
        ):
            raise SynchrostateError(
                "connectivity.baseline needs frames over time, measured across trials. Set "
                "connectivity.trials=mean and connectivity.window=instant, or leave it out."
            )
        if self.framing.window != "instant":
            return
        if self.transform.plugin.windowed:
            raise SynchrostateError(
                f"{self.transform} needs a stretch of signal, so connectivity.window cannot be "
                "instant. Set it to sliding or epoch, or choose another connectivity.transform."
            )
        if self.framing.trials == "each" and not self.measure.plugin.instantaneous:
            raise SynchrostateError(
                f"{self.measure} compares several observations, and one instant of a single "
                "trial or of continuous EEG is only one. Set connectivity.window=sliding."
            )


@dataclass(frozen=True)
class FrameMethod:
    """A method in a form that can be sent to a worker and put in a cache key."""

    measure: Choice[Measure]
    transform: Choice[Transform]
    band: Band
    framing: Framing

    def load(self, components: int = 1) -> Estimator:
        """Return it for nodes with so many components, of which most measures take only one."""
        measure = self.measure.load()
        taken = components if measure.plugin.components else 1
        return Estimator(measure, self.transform.load(), self.band, self.framing, taken)


def frame_methods(plan: Plan) -> list[FrameMethod]:
    """Return how a run makes its frames, for each measure. The band is the span of all bands."""
    return [
        FrameMethod(
            measure,
            chosen_transform(plan, own.transform, own),
            plan.band,
            chosen_framing(plan, own),
        )
        for measure, own in zip(plan.measures, plan.settings.connectivity.by_measure, strict=False)
    ]


def frame_method(plan: Plan) -> FrameMethod:
    return frame_methods(plan)[0]


def chosen_framing(plan: Plan, section: ConnectivitySettings | None = None) -> Framing:
    """Return the run's framing. Continuous EEG has no trials to mix."""
    framing = (section or plan.settings.connectivity).framing
    continuous = plan.settings.preprocess.epochs == "continuous"
    if continuous and (framing.baseline or framing.subtract_evoked):
        raise SynchrostateError(
            "Continuous EEG has no baseline and no evoked response. Set preprocess.epochs=events, "
            "or leave out connectivity.baseline and connectivity.subtract_evoked."
        )
    return framing.model_copy(update={"trials": "each"}) if continuous else framing


def chosen_transform(
    plan: Plan, name: str, section: ConnectivitySettings | None = None
) -> Choice[Transform]:
    """Return a transform, with its parameters from the `connectivity` section."""
    own = default_parameters(plan.registry.get(Transform, name))
    given = (section or plan.settings.connectivity).parameters
    return plan.choose(
        Transform, name, {k: v for k, v in given.items() if k in own}, "connectivity"
    )
