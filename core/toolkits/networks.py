"""What a plugin that measures graphs may need, besides `core.measure_graph`."""

from core.stages.networks.graph import find_modules

__all__ = ["find_modules"]
