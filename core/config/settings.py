"""The whole config, checked. docs/config.md describes each key."""

from typing import Any

import yaml
from pydantic import (
    Field,
    NonNegativeInt,
)

from core.classification.settings import ValidationSettings
from core.contract.section import OneOrMore, PluginSection, Section
from core.engine.settings import ComputeSettings
from core.io.settings import DataSettings
from core.simulation.settings import SimulationSettings
from core.stages.checks import ChecksSettings
from core.stages.connectivity.settings import ConnectivitySettings, StoreSettings
from core.stages.networks.settings import NetworkSettings
from core.stages.preprocess.settings import PreprocessSettings
from core.stages.states.settings import ClusteringSettings
from core.stages.surrogate.settings import SurrogateSettings
from core.stats.settings import StatisticsSettings
from core.transforms.settings import Band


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
    checks: ChecksSettings
    store: StoreSettings
    compute: ComputeSettings

    def as_yaml(self) -> str:
        return yaml.safe_dump(self.model_dump(mode="json"), sort_keys=False, allow_unicode=True)
