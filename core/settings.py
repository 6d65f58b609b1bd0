"""The whole config, checked. docs/config.md describes each key."""

from typing import Any, Literal

import yaml
from pydantic import ConfigDict, Field, NonNegativeFloat, NonNegativeInt

from core.classification.settings import ValidationSettings
from core.contract.records.measure import DEFAULT_TRANSFORM
from core.contract.section import OneOrMore, PluginSection, Section
from core.engine.workers import ComputeSettings
from core.io.settings import DataSettings, PreprocessSettings
from core.simulation.settings import SimulationSettings
from core.stats.settings import StatisticsSettings
from core.transforms.settings import Band, Framing


class ConnectivitySettings(PluginSection, Framing):
    model_config = ConfigDict(extra="allow")

    transform: str = DEFAULT_TRANSFORM
    group_mean: Literal["frames", "phases"] = "frames"

    @property
    def framing(self) -> Framing:
        return Framing(**{key: getattr(self, key) for key in Framing.model_fields})


class StoreSettings(Section):
    freqs: Literal["each", "mean"] = "mean"


class ClusteringSettings(PluginSection):
    scope: Literal["recording", "group", "cohort"] = "recording"
    center: bool | None = None
    min_dwell: NonNegativeFloat | Literal["window"] = 0
    saved: str | None = None
    describe_groups: bool = False


class SurrogateSettings(Section):
    enabled: bool = False
    shifts: int = Field(99, ge=19)
    pairs: int = Field(256, ge=2)


class NetworkSettings(PluginSection):
    transform: str | None = None


class ChecksSettings(Section):
    enabled: bool = True


class Settings(Section):
    name: str
    out: str | None = None
    cache: str = ".synchrostate-cache"
    seed: NonNegativeInt = Field(0, lt=2**32)
    overwrite: bool = False
    strict: bool = False
    dry_run: bool = False
    report: bool = True
    plugins: OneOrMore[str] = Field([])
    protocol: PluginSection
    data: DataSettings
    preprocess: PreprocessSettings
    steps: dict[str, dict[str, Any] | None] = Field(default_factory=dict)
    simulation: SimulationSettings
    band: Band
    connectivity: ConnectivitySettings
    clustering: ClusteringSettings
    surrogate: SurrogateSettings
    network: NetworkSettings = Field(default_factory=NetworkSettings)
    features: dict[str, dict[str, Any] | None] = Field(default_factory=dict)
    classifier: PluginSection = Field(default_factory=PluginSection)
    validation: ValidationSettings
    statistics: StatisticsSettings
    analyses: dict[str, dict[str, Any] | None] = Field(default_factory=dict)
    skip: OneOrMore[str] = Field([])
    """Analyses that would run by themselves, and are to be left out, such as `[subnetworks]`."""
    checks: ChecksSettings
    store: StoreSettings
    compute: ComputeSettings

    def as_yaml(self) -> str:
        return yaml.safe_dump(self.model_dump(mode="json"), sort_keys=False, allow_unicode=True)
