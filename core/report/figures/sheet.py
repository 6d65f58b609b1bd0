"""The look that all figures share, and a figure that is laid out in inches from its top left.

Layouts are fixed, since matplotlib's automatic ones take longer than the drawing.
"""

import io
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from core.report.palette import INK, MUTED, SHADE
from core.report.wording import shortened

Style = dict[str, Any]
Key = Sequence[tuple[str, Style]]

WIDTH = 7.2  # a journal's two columns
DPI = 200
TEXT, SMALL = 8, 7
LEGEND_ROW = 0.2
STYLE: dict[Any, Any] = {
    "font.family": ["sans-serif", "DejaVu Sans"],  # the second lends glyphs that the first lacks
    "font.sans-serif": ["Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": TEXT,
    "text.usetex": False,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
    **dict.fromkeys(("axes.edgecolor", "xtick.color", "ytick.color"), MUTED),
    **dict.fromkeys(("axes.linewidth", "xtick.major.width", "ytick.major.width"), 0.6),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 2.5),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 7.5),
    **dict.fromkeys(("axes.spines.top", "axes.spines.right", "legend.frameon"), False),
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.titlelocation": "left",
    "axes.titlesize": TEXT,
    "axes.titleweight": "bold",
    "axes.titley": 1.0,  # left open, it is found by measuring every tick
    "grid.color": SHADE,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
}
# Text stays text, and equal figures give equal files.
FILE_STYLE: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "synchrostate"}

_styling = threading.RLock()  # rcParams are shared by a worker's threads


@contextmanager
def house_style(*, mathtext: bool = False, reset: bool = True) -> Iterator[None]:
    """Use our style for a while. Without `mathtext`, a $ in a user's name stays a $."""
    style = STYLE | {"text.parse_math": mathtext}
    with _styling, matplotlib.style.context(style, after_reset=reset), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


class Sheet(Figure):
    """A figure with a caption. It keeps its style whenever and wherever it is rendered."""

    caption = ""

    def place(self, left: float, top: float, width: float, height: float) -> Axes:
        across, down = self.get_size_inches()
        return self.add_axes(
            (left / across, 1 - (top + height) / down, width / across, height / down)
        )

    def board(self) -> Axes:
        """Return bare axes over the whole sheet, whose units are inches from the top left."""
        across, down = self.get_size_inches()
        board = self.add_axes((0, 0, 1, 1), xlim=(0, across), ylim=(down, 0), autoscale_on=False)
        board.set_axis_off()
        return board

    def write(self, x: float, y: float, text: str, **style: Any) -> None:
        across, down = self.get_size_inches()
        self.text(x / across, 1 - y / down, text, va="center", **style)

    def key(self, entries: Key, left: float, top: float, columns: int | None = None) -> None:
        """Write a legend in rows, from each entry's label and the style of its line."""
        across, down = self.get_size_inches()
        labels = [shortened(label, 64 if columns else 44) for label, _ in entries]
        legend = self.legend(
            [Line2D([], [], **style) for _, style in entries],
            [""] * len(entries),  # labels that start with _ would be dropped
            loc="upper left",
            bbox_to_anchor=(left / across, 1 - top / down),
            ncols=columns or key_columns(labels),
            handlelength=1.8 if any(style.get("ls") != "" for _, style in entries) else 0.8,
            handletextpad=0.5,
            columnspacing=1.4,
            borderpad=0,
            borderaxespad=0,
        )
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)

    def draw(self, renderer: Any) -> None:
        with house_style(reset=False):  # ticks are made as late as this
            super().draw(renderer)

    def get_tightbbox(self, *args: Any, **kwargs: Any) -> Any:
        with house_style(reset=False):
            return super().get_tightbbox(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        """Show in a notebook, even if pyplot was never imported."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=130)
        return buffer.getvalue()


def dot(colour: str) -> Style:
    return {"color": colour, "marker": "o", "ls": "", "markersize": 5}


def inches(labels: list[str], size: float = 7.5) -> float:
    """Return the width of the widest label."""
    font = FontProperties(size=size)
    longest = sorted(labels, key=len)[-4:]
    measure = text_to_path.get_text_width_height_descent
    return max((measure(label, font, ismath=False)[0] for label in longest), default=0) / 72


def key_columns(labels: list[str]) -> int:
    widths = [0.42 + 0.06 * min(len(label), 44) for label in labels]
    return len(labels) if sum(widths) < WIDTH - 0.7 else max(int((WIDTH - 0.7) / max(widths)), 1)


def key_height(labels: list[str]) -> float:
    return LEGEND_ROW * -(-len(labels) // key_columns(labels)) if labels else 0


def stamp_simulated(figure: Figure) -> None:
    """Mark the figure itself, since it may travel without the page."""
    across, down = figure.get_size_inches()
    place = 1 - 0.06 / across, 0.04 / down
    figure.text(*place, "Simulated data", ha="right", va="bottom", size=6.5, color=MUTED)


def save(figure: Figure, folder: Path, name: str) -> None:
    with house_style(mathtext=True), matplotlib.rc_context(FILE_STYLE):
        figure.savefig(folder / f"{name}.png", dpi=DPI, pil_kwargs={"compress_level": 3})
        figure.savefig(folder / f"{name}.svg", dpi=DPI, metadata={"Date": None})
