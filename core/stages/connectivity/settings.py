"""The `connectivity` and `store` sections of the settings."""

from typing import Literal

from pydantic import ConfigDict

from core.contract.records.measure import DEFAULT_TRANSFORM
from core.contract.section import PluginSection, Section
from core.transforms.settings import Framing


class ConnectivitySettings(PluginSection, Framing):
    model_config = ConfigDict(extra="allow")

    transform: str = DEFAULT_TRANSFORM
    group_mean: Literal["frames", "phases"] = "frames"

    @property
    def framing(self) -> Framing:
        return Framing(**{key: getattr(self, key) for key in Framing.model_fields})


class StoreSettings(Section):
    freqs: Literal["each", "mean"] = "mean"
