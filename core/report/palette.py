"""Colours that colour-blind readers can tell apart, and what a reader may choose instead."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

INK, MUTED, FAINT, SHADE = "#1c2430", "#5b6675", "#c5cbd3", "#e9ecf0"
ACCENT, CAUTION = "#004488", "#b36b00"

# Okabe and Ito's.
GROUPS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#f0e442")
# Paul Tol's "muted", and a grey.
STATES = (
    *("#332288", "#cc6677", "#44aa99", "#ddcc77", "#88ccee"),
    *("#882255", "#117733", "#999933", "#aa4499", "#777777"),
)
# Paul Tol's "medium contrast" and part of his "light", for conditions and other series.
SERIES = (
    *("#004488", "#ddaa33", "#994455", "#6699cc", "#997700"),
    *("#ee99aa", "#44bb99", "#000000", "#bbcc33", "#999999"),
)
# Viridis in steps, so that a head map shows its contours.
SCALE = (
    *("#440154", "#482173", "#433e85", "#38588c", "#2d708e", "#25858e"),
    *("#1e9b8a", "#2ab07f", "#52c569", "#86d549", "#c2df23", "#fde725"),
)

# ColorBrewer's red and blue, for values whose sign matters.
SIGNED = (
    *("#053061", "#2166ac", "#4393c3", "#92c5de", "#d1e5f0", "#f7f7f7"),
    *("#fddbc7", "#f4a582", "#d6604d", "#b2182b", "#67001f"),
)


@dataclass
class PlotOptions:
    """What was asked of `core.plot`. A figure that heeds `features` sets `heeded`.

    `question` is the key of the answer that the first screen shows, and `letters` name the states.
    """

    width: float = 7.2  # a journal's two columns
    stretch: float = 1
    colours: Mapping[str | int, str] = field(default_factory=dict)
    features: Sequence[str] = ()
    question: str = ""
    letters: Sequence[str] = ()
    heeded: bool = False


_options: ContextVar[PlotOptions | None] = ContextVar("plot_options", default=None)


def plot_options() -> PlotOptions:
    return _options.get() or PlotOptions()


@contextmanager
def plotting_with(options: PlotOptions) -> Iterator[None]:
    """Hold the options while a figure is drawn, since its function is given only the run."""
    token = _options.set(options)
    try:
        yield
    finally:
        _options.reset(token)


def nth(colours: Sequence[str], number: int) -> str:
    return colours[number % len(colours)]


def state_colour(state: int) -> str:
    """Return the colour of a state."""
    return plot_options().colours.get(state) or nth(STATES, state)


def state_name(state: int) -> str:
    """Return a state's letter if it has one, and else its number."""
    return "".join(plot_options().letters[state : state + 1]) or str(state)


def series_colour(place: int) -> str:
    """Return the colour of a condition, or of any other series, from its place among them."""
    return nth(SERIES, place)


def legible_on(colour: str) -> str:
    """Return the colour for text on this background."""
    red, green, blue = bytes.fromhex(colour[1:])
    return INK if 0.299 * red + 0.587 * green + 0.114 * blue > 135 else "#ffffff"
