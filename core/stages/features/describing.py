"""Call a features plugin, and check what it returns."""

import math
import re
from collections.abc import Mapping

from core.contract.binding import Bound
from core.contract.records.features import Features, Recording


def describe_recording(
    recording: Recording, plugin: Bound[Features], seed: int
) -> dict[str, float]:
    found = plugin(recording, seed=seed)
    if not isinstance(found, Mapping):
        raise plugin.fault(f"returned a {type(found).__name__}, not a dict of numbers by name")
    numbers = {}
    for name, value in found.items():
        if not isinstance(name, str) or not name:
            raise plugin.fault(f"must name its features by text, not by {name!r}")
        try:
            number = float(value)
        except (TypeError, ValueError):
            raise plugin.fault(
                f"must give one number for {name}, not a {type(value).__name__}"
            ) from None
        if math.isinf(number):
            raise plugin.fault(f"gave an infinite {name}; an undefined feature must be NaN")
        # Two underscores part a feature from its condition, and a channel's name may hold them.
        numbers[re.sub("__+", "_", name).rstrip("_")] = number
    return numbers
