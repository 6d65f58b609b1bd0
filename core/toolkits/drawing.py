"""Figures in the report's own style. It loads matplotlib, so import it only where you draw."""

from core.report.figures.heads import (
    FROM_ABOVE,
    TRANSITIONS,
    draw_edges,
    draw_heads,
    draw_maps,
    draw_matrices,
    draw_networks,
    draw_transitions,
)
from core.report.figures.panels import by_condition, compare, draw_spectra, group_key
from core.report.figures.sheet import Cell, Sheet, dot
from core.report.palette import (
    ACCENT,
    CAUTION,
    FAINT,
    INK,
    MUTED,
    SHADE,
    series_colour,
    state_colour,
)

__all__ = [
    "ACCENT",
    "CAUTION",
    "FAINT",
    "FROM_ABOVE",
    "INK",
    "MUTED",
    "SHADE",
    "TRANSITIONS",
    "Cell",
    "Sheet",
    "by_condition",
    "compare",
    "dot",
    "draw_edges",
    "draw_heads",
    "draw_maps",
    "draw_matrices",
    "draw_networks",
    "draw_spectra",
    "draw_transitions",
    "group_key",
    "series_colour",
    "state_colour",
]
