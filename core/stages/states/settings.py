"""The `clustering` section of the settings."""

from typing import Literal

from pydantic import NonNegativeFloat

from core.contract.section import PluginSection


class ClusteringSettings(PluginSection):
    scope: Literal["recording", "group", "cohort"] = "recording"
    center: bool | None = None
    min_dwell: NonNegativeFloat | Literal["window"] = 0
    saved: str | None = None
    describe_groups: bool = False
