"""What a step of preprocessing needs, beyond the names that `core` exports."""

from core.errors import PluginError, note

__all__ = ["PluginError", "note"]
