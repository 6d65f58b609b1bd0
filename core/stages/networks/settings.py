"""The `network` section of the settings."""

from core.contract.section import PluginSection


class NetworkSettings(PluginSection):
    transform: str | None = None
