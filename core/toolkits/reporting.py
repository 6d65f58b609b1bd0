"""Names and numbers as the report writes them, for a plugin's answers, tables and captions."""

from core.report.stores import StatesView
from core.report.view import View
from core.wording import (
    MISSING,
    capital,
    counted,
    joined,
    number,
    p_equals,
    percent,
    probability,
    settings_text,
    shortened,
    span,
    spread,
)

__all__ = [
    "MISSING",
    "StatesView",
    "View",
    "capital",
    "counted",
    "joined",
    "number",
    "p_equals",
    "percent",
    "probability",
    "settings_text",
    "shortened",
    "span",
    "spread",
]
