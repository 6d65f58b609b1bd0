"""The transform of a finished run."""

from collections.abc import Mapping
from typing import Any

from core.contract.binding import bind, default_parameters
from core.contract.records.transform import Transform
from core.contract.registry import Registry
from core.transforms.applying import edge_seconds
from core.transforms.settings import Band


def distorted_seconds(config: Mapping[str, Any], registry: Registry) -> float:
    """Return how far into a segment a run's frames are distorted; 0 if that is unknown."""
    frames = config["connectivity"]
    transform = registry.all(Transform).get(frames["transform"])
    if transform is None or frames["trim_edges"] or frames["name"] == "none":
        return 0.0
    given = {name: frames[name] for name in default_parameters(transform) if name in frames}
    return edge_seconds(bind(transform, given), Band(**config["band"]))
