"""How frames are made: a measure, a transform, a band and a framing."""

from dataclasses import dataclass
from typing import Any

from core.contract.binding import Bound, Choice, default_parameters
from core.contract.records.measure import Measure
from core.contract.records.transform import Transform
from core.errors import SynchrostateError
from core.plan import Plan
from core.transforms.applying import BandTransform, edge_seconds
from core.transforms.settings import Band, Framing


@dataclass(frozen=True)
class Estimator:
    """A method with its plugins loaded."""

    measure: Bound[Measure]
    transform: Bound[Transform]
    band: Band
    framing: Framing

    def transform_at(self, sfreq: float) -> BandTransform:
        return BandTransform(self.transform, self.band, sfreq)

    @property
    def attrs(self) -> dict[str, Any]:
        """What the frames say of themselves, in a file or in Python."""
        measure, framing = self.measure.plugin, self.framing
        return {
            "measure": measure.name,
            "units": measure.unit,
            "directed": measure.directed,
            "band": list(self.band.edges),
            "transform": self.transform.plugin.name,
            "window": framing.window,
            "trials": framing.trials,
        } | ({"width": framing.width} if framing.window == "sliding" else {})

    def check(self) -> None:
        """Refuse settings that no data could satisfy."""
        edge_seconds(self.transform, self.band)  # The transform checks its parameters here.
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

    def load(self) -> Estimator:
        return Estimator(self.measure.load(), self.transform.load(), self.band, self.framing)


def frame_method(plan: Plan) -> FrameMethod:
    """Return how a run that has a measure makes its frames."""
    assert plan.measure
    transform = chosen_transform(plan, plan.settings.connectivity.transform)
    return FrameMethod(plan.measure, transform, plan.band, chosen_framing(plan))


def chosen_framing(plan: Plan) -> Framing:
    """Return the run's framing. Continuous EEG has no trials to mix."""
    framing = plan.settings.connectivity.framing
    continuous = plan.settings.preprocess.epochs == "continuous"
    return framing.model_copy(update={"trials": "each"}) if continuous else framing


def chosen_transform(plan: Plan, name: str) -> Choice[Transform]:
    """Return a transform, with its parameters from the `connectivity` section."""
    own = default_parameters(plan.registry.get(Transform, name))
    given = {key: v for key, v in plan.settings.connectivity.parameters.items() if key in own}
    return plan.choose(Transform, name, given, "connectivity")
