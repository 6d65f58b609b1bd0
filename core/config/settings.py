"""The whole config, checked. docs/config.md describes each key."""

from typing import Any, Literal, Self

import yaml
from pydantic import (
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveInt,
    model_validator,
)

from core.classification.settings import ValidationSettings
from core.contract.section import OneOrMore, Section
from core.data.settings import DataSettings, PreprocessSettings
from core.simulation.settings import SimulationSettings
from core.stats.settings import StatisticsSettings
from core.transforms.settings import Band, Framing

Scope = Literal["recording", "group", "cohort"]


class PluginSection(Section):
    """A group that picks a plugin. Keys that core does not know are the plugin's parameters."""

    model_config = ConfigDict(extra="allow")

    name: str = "none"

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class ConnectivitySettings(PluginSection, Framing):
    model_config = ConfigDict(extra="allow")

    # These two come with the measure, and so are absent when there is none.
    transform: Literal["morlet", "fourier"] = "morlet"
    window: Literal["instant", "sliding", "epoch"] = "instant"

    @property
    def framing(self) -> Framing:
        return Framing(**{key: getattr(self, key) for key in Framing.model_fields})


class ClusteringSettings(PluginSection):
    scope: Scope = "recording"
    saved: str | None
    describe_groups: bool


class NetworkSettings(PluginSection):
    transform: Literal["morlet", "fourier"] | None = None


class SurrogateSettings(Section):
    enabled: bool
    shifts: int = Field(ge=19)
    pairs: int = Field(ge=2)


class StoreSettings(Section):
    freqs: Literal["each", "mean"]


class ComputeSettings(Section):
    name: Literal["local", "distributed", "slurm"]
    workers: PositiveInt | None
    address: str | None
    slurm: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _address_needs_distributed(self) -> Self:
        if self.address and self.name != "distributed":
            raise ValueError("compute.address needs compute=distributed")
        return self


class Settings(Section):
    name: str
    out: str | None
    cache: str
    seed: NonNegativeInt = Field(lt=2**32)
    overwrite: bool
    strict: bool
    dry_run: bool
    report: bool
    plugins: OneOrMore[str]
    protocol: PluginSection
    data: DataSettings
    preprocess: PreprocessSettings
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
    store: StoreSettings
    compute: ComputeSettings

    def as_yaml(self) -> str:
        return yaml.safe_dump(self.model_dump(mode="json"), sort_keys=False, allow_unicode=True)
