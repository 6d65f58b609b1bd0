"""What a reader of a file format may need. Importing it does not import MNE."""

from core.errors import note
from core.io.channels.names import is_trigger_name, known_unit
from core.io.events.labels import UNNAMED
from core.io.limits import check_shape, check_size
from core.io.paths import TEXT_MATRICES, named_alike
from core.io.settings import WrongRateError
from core.io.tables import is_missing, labels_in
from core.text import read_text
from core.wording import folded, listed, tidy

__all__ = [
    "TEXT_MATRICES",
    "UNNAMED",
    "WrongRateError",
    "check_shape",
    "check_size",
    "folded",
    "is_missing",
    "is_trigger_name",
    "known_unit",
    "labels_in",
    "listed",
    "named_alike",
    "note",
    "read_text",
    "tidy",
]
