"""The whole config, checked. docs/config.md describes each key."""

from typing import Any, Literal

import yaml
from pydantic import (
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    TypeAdapter,
    field_validator,
    model_serializer,
    model_validator,
)

from core.classification.settings import ValidationSettings
from core.contract.records.measure import DEFAULT_TRANSFORM
from core.contract.section import OneOrMore, PluginSection, Section
from core.engine.workers import ComputeSettings
from core.io.settings import DataSettings, PreprocessSettings
from core.simulation.settings import SimulationSettings
from core.stats.settings import StatisticsSettings
from core.transforms.settings import Band, Framing

WINDOWS = "windows"  # The one key of `features` that is no plugin.


class _MayBeSeveral(Section):
    @model_serializer(mode="wrap")
    def _without_empty_lists(self, dump: Any) -> dict[str, Any]:
        return {key: v for key, v in dump(self).items() if v != {} or key not in ("each", "others")}


class BandSettings(Band, _MayBeSeveral):
    each: dict[str, tuple[PositiveFloat, PositiveFloat]] = Field(default_factory=dict)
    """With a list of bands, their edges by name. `low` and `high` then span them all."""

    @model_validator(mode="before")
    @classmethod
    def _span_the_bands(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and given.get("each")):
            return given
        each = TypeAdapter(dict[str, tuple[PositiveFloat, PositiveFloat]]).validate_python(
            given["each"]
        )
        for name, (low, high) in each.items():
            if low > high:
                raise ValueError(f"the band {name} starts above its end")
        span = {"low": min(each.values())[0], "high": max(high for _, high in each.values())}
        if any(given.get(edge) not in (None, value) for edge, value in span.items()):
            raise ValueError(
                "band.low and band.high set a single band. In a list, give a band by its edges, "
                "as in band=[theta,8-10.5]"
            )
        return given | span


class ConnectivitySettings(PluginSection, Framing, _MayBeSeveral):
    model_config = ConfigDict(extra="allow")

    transform: str = DEFAULT_TRANSFORM
    """What makes the coefficients. By default, what the measure asks for."""
    group_mean: Literal["frames", "phases"] = "frames"
    """What is averaged over a group before its states are found."""
    others: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """With a list of measures, those after the first, and the settings in which they differ."""

    @property
    def by_measure(self) -> "list[ConnectivitySettings]":
        """The section as each measure has it."""
        shared = self.model_dump(exclude={"others"})
        others = (shared | own | {"name": name} for name, own in self.others.items())
        return [self, *map(ConnectivitySettings.model_validate, others)]

    @property
    def framing(self) -> Framing:
        return Framing(**{key: getattr(self, key) for key in Framing.model_fields})


class StoreSettings(Section):
    freqs: Literal["each", "mean"] = "mean"
    """Whether to store the band's mean connectivity, or every frequency, which can take many GB."""


class MapsSettings(Section):
    enabled: bool = False
    """Whether to make maps over time and frequency, and test them by clusters."""
    start: float = 0
    """The time in seconds from which the maps are tested. Lower it for epochs around a response."""


class ClusteringSettings(PluginSection):
    scope: Literal["recording", "group", "cohort"] = "recording"
    """Whose frames share a set of states."""
    center: bool | None = None
    """Whether each subject's mean frame is subtracted before shared states are found."""
    min_dwell: NonNegativeFloat | Literal["window"] = 0
    """Visits of fewer seconds go to the nearest longer one. `window` is the window's width."""
    saved: str | None = None
    """A finished run whose shared states are fitted, in place of finding new ones."""
    describe_groups: bool = False
    """Whether also to find the states of each group's mean, which are only described."""


class SurrogateSettings(Section):
    enabled: bool = False
    """Whether to test that the patterns are locked to the stimulus."""
    shifts: int = Field(99, ge=19)
    """How many times the trials are shifted in time."""
    pairs: int = Field(256, ge=2)
    """The most pairs of channels that are tested, chosen at random."""


class NetworkSettings(PluginSection):
    transform: str | None = None
    """The transform of the states' networks. By default, that of the frames."""


class ChecksSettings(Section):
    enabled: bool = True
    """Whether to check the signals' quality, confounds and reliability before a verdict."""


class Settings(Section):
    name: str
    """Names the default `out`. By default, it is the experiment's name."""
    out: str | None = None
    """The run folder, by default `runs/<name>-<time>`. One that holds other things is refused."""
    cache: str = ".synchrostate-cache"
    """The folder in which each stage's results are kept for later runs."""
    seed: NonNegativeInt = Field(0, lt=2**32)
    """Fixes every result, whatever the number of workers."""
    overwrite: bool = False
    """Whether a finished run at `out` may be replaced. Files of your own in that folder stay."""
    strict: bool = False
    """Whether a bad recording stops the run. Otherwise it is excluded, with its reason."""
    dry_run: bool = False
    """Show what was found, what looks wrong and how much disk the run needs, and stop."""
    report: bool = True
    """Whether to make the report and the figures."""
    plugins: OneOrMore[str] = Field([])
    """Python files of your own plugins."""
    protocol: PluginSection
    data: DataSettings
    preprocess: PreprocessSettings
    steps: dict[str, dict[str, Any] | None] = Field(default_factory=dict)
    """A list of cleaning steps, in order, or `none`."""
    simulation: SimulationSettings
    sources: PluginSection = Field(default_factory=PluginSection)
    """A projection from electrodes to parcels of the cortex, or `none`."""
    band: BandSettings
    connectivity: ConnectivitySettings
    maps: MapsSettings = Field(default_factory=MapsSettings)
    clustering: ClusteringSettings
    surrogate: SurrogateSettings
    network: NetworkSettings = Field(default_factory=NetworkSettings)
    features: dict[str, dict[str, Any] | None] = Field(default_factory=dict)
    """A list of families of features, or `none`."""
    classifier: PluginSection = Field(default_factory=PluginSection)
    validation: ValidationSettings
    statistics: StatisticsSettings
    analyses: dict[str, dict[str, Any] | None] = Field(default_factory=dict)
    """A list of your own analyses. Ours run by themselves wherever the study allows."""
    skip: OneOrMore[str] = Field([])
    """Analyses that would run by themselves, and are to be left out, such as `[subnetworks]`."""
    checks: ChecksSettings
    store: StoreSettings
    compute: ComputeSettings

    @field_validator("features")
    @classmethod
    def _windows_are_spans(cls, features: dict[str, Any]) -> dict[str, Any]:
        rest = {name: given for name, given in features.items() if name != WINDOWS}
        windows = {name: span for name, span in (features.get(WINDOWS) or {}).items() if span}
        for name, span in windows.items():
            numbers = isinstance(span, list | tuple) and {*map(type, span)} <= {int, float}
            if not (numbers and len(span) == 2 and span[0] <= span[1]):
                raise ValueError(f"the window {name} must be [start, end] in seconds")
        return rest | ({WINDOWS: windows} if windows else {})

    def as_yaml(self) -> str:
        return yaml.safe_dump(self.model_dump(mode="json"), sort_keys=False, allow_unicode=True)
