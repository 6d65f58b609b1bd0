"""The look that all figures share, and a figure that is laid out in inches from the top down.

matplotlib's automatic layouts are not used, since they take longer than the drawing.
"""

import io
import re
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.transforms import Bbox, BboxTransformFrom

from core.report.palette import (
    INK,
    MUTED,
    SHADE,
    PlotOptions,
    legible_on,
    plot_options,
    state_colour,
    state_name,
)
from core.wording import shortened

T = TypeVar("T")
Style = dict[str, Any]
Key = Sequence[tuple[str, Style]]

WIDTH = PlotOptions.width
DPI = 200
MARGIN, LINE = 0.04, 0.13
TEXT, SMALL, TINY = 8, 7.5, 7
BOLD = 1.15 * TEXT  # the size at which plain text is as wide
TITLE: Style = {"ha": "center", "va": "top", "weight": "bold"}
SLANT: Style = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
STYLE: dict[Any, Any] = {
    "font.family": ["sans-serif", "DejaVu Sans"],  # the second lends glyphs that the first lacks
    "font.sans-serif": ["Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": TEXT,
    "text.usetex": False,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
    **dict.fromkeys(("axes.edgecolor", "xtick.color", "ytick.color"), MUTED),
    **dict.fromkeys(("axes.linewidth", "xtick.major.width", "ytick.major.width"), 0.6),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 2.5),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), SMALL),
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


class Cell(NamedTuple):
    """One square of `Sheet.grid`, for a head, a matrix or a diagram.

    Attributes
    ----------
    title, note : str
        Written above and below it.
    colour : str
        The title's colour.
    state : int, optional
        A state that is named before the note, in its colour.
    """

    title: str = ""
    note: str = ""
    colour: str = INK
    state: int | None = None


class Spot(NamedTuple):
    """The middle and the radius of a head, in inches from the sheet's top left."""

    x: float
    y: float
    radius: float


class Sheet(Figure):
    """A figure that is filled from the top down, and grows as it is.

    It is as wide as the reader asked, and its rows wrap to fit. Set its `caption` for the report,
    and its `features` to the names of those that it shows, which the report then explains.

    Parameters
    ----------
    key : sequence of (str, dict)
        A legend to begin with, as `key` takes it.
    **options
        As matplotlib's `Figure` takes them.

    Examples
    --------
    >>> sheet = Sheet(group_key(view))
    >>> left, right = sheet.panels(["Before", "After"], columns=2, height=1.5)
    """

    caption = ""
    features: Sequence[str] = ()

    def __init__(self, key: Key = (), **options: Any) -> None:
        options.setdefault("figsize", (plot_options().width, MARGIN))
        super().__init__(**options)
        self.width, self._bottom = self.get_size_inches().tolist()
        self._extent = Bbox([[0, self._bottom], [self.width, 0]])
        self._inches = BboxTransformFrom(self._extent) + self.transFigure
        self._boxes: dict[Axes, Bbox] = {}
        self._stretchable = 0.0
        self.key(key)

    def grow(self, inches: float) -> float:
        """Add blank inches at the bottom, and return how far down they begin."""
        top, self._bottom = self._bottom, self._bottom + inches
        self.set_size_inches(self.width, self._bottom, forward=False)
        self._extent.set_points(np.array([[0, self._bottom], [self.width, 0]]))
        for ax, box in self._boxes.items():
            ax.set_position(BboxTransformFrom(self._extent).transform_bbox(box))
        if "board" in vars(self):
            self.board.set_ylim(self._bottom, 0)
        return top

    def place(self, left: float, top: float, width: float, height: float) -> Axes:
        """Return new axes at this place, in inches from the top left."""
        box = Bbox([[left, top + height], [left + width, top]])
        ax = self.add_axes(BboxTransformFrom(self._extent).transform_bbox(box).bounds)
        self._boxes[ax] = box
        return ax

    @cached_property
    def board(self) -> Axes:
        """Bare axes over the whole sheet, whose units are inches from the top left."""
        limits: Style = {"xlim": (0, self.width), "ylim": (self._bottom, 0), "autoscale_on": False}
        board = self.add_axes((0, 0, 1, 1), **limits)
        board.set_axis_off()
        return board

    def write(self, x: float, y: float, text: str, **style: Any) -> None:
        """Write at a place in inches from the top left, in a style as matplotlib's `Text` takes."""
        if text:
            self.text(x, y, text, {"va": "center"} | style, transform=self._inches)

    def heading(self, text: str, colour: str = INK) -> None:
        """Add a line in bold."""
        text = wrapped(text, self.width - 0.2, BOLD)
        top = self.grow(height_of([text]) + 0.1)
        self.write(self.width / 2, top + 0.06, text, color=colour, **TITLE)

    def key(self, entries: Key) -> None:
        """Add a legend, from each entry's label and its style as matplotlib's `Line2D` takes."""
        if not entries:
            return
        handle = 1.8 if any(style.get("ls") != "" for _, style in entries) else 0.8
        room, beside = self.width - 0.3, (handle + 1.9) * SMALL / 72
        labels = [wrapped(label, room - beside) for label, _ in entries]
        widths = [inches([label]) + beside for label in labels]
        columns = len(labels) if sum(widths) < room else max(int(room / max(widths)), 1)
        tallest = max(
            sum(height_of([label]) + 0.04 for label in column)
            for column in np.array_split(labels, columns)
        )
        legend = self.legend(
            [Line2D([], [], **style) for _, style in entries],
            [""] * len(entries),  # labels that start with _ would be dropped
            loc="upper center",
            bbox_to_anchor=(self.width / 2, self.grow(tallest + 0.06) + 0.04),
            bbox_transform=self._inches,
            ncols=columns,
            handlelength=handle,
            handletextpad=0.5,
            columnspacing=1.4,
            borderpad=0,
            borderaxespad=0,
        )
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)

    def panels(
        self,
        titles: Sequence[str],
        columns: int = 3,
        height: float = 1.5,
        *,
        ticks: Sequence[str] | None = None,
        left: float = 0.68,
        least: float = 2.1,
        widest: float = 5,
        bold: bool = True,
    ) -> list[Axes]:
        """Add a panel for each title, in rows.

        Parameters
        ----------
        titles : sequence of str
            They may be empty.
        columns : int
            The most panels in a row.
        height, left : float
            The inches of each panel's y axis, and those beside it for its labels.
        ticks : sequence of str, optional
            Names for the places 0, 1... on each x axis, which then has no label.
        least, widest : float
            The limits of a panel's width, with its labels.
        bold : bool
            Whether the titles are bold, or small and plain.

        Returns
        -------
        list of matplotlib.axes.Axes
            In reading order. Their labels are wrapped to fit when the figure is done.
        """
        columns, pitch = _fitting(len(titles), columns, self.width - 0.16, least, widest)
        height = height * plot_options().stretch
        width, first, axes = pitch - left, (self.width - 0.16 - columns * pitch) / 2 + left, []
        style: Style = {} if bold else {"size": TINY, "weight": "normal"}
        names = [shortened(name, 16) for name in ticks or ()]
        slanted = len(names) * inches(names) > 0.9 * width
        below = 0.42 if ticks is None else 0.22 + 0.6 * inches(names) * slanted
        titles = [wrapped(title, width + 0.12, BOLD if bold else TINY, 4) for title in titles]
        for row in _rows(titles, columns):
            above = 0.14 + height_of(row)
            top = self.grow(above + height + below) + above
            self._stretchable += height
            for column, title in enumerate(row):
                axes.append(ax := self.place(first + column * pitch, top, width, height))
                ax.set_title(title, **style)
                ax.locator_params(nbins=5 if width > 1.5 else 3)
                ax.locator_params(axis="y", nbins=5)
                if ticks is not None:
                    ax.set_xticks(range(len(names)), names, **(SLANT if slanted else {}))
        return axes

    def rows(
        self,
        names: Sequence[str],
        right: float = 0.2,
        *,
        ticks: Sequence[str] | None = None,
        pitch: float = 0,
    ) -> Axes:
        """Add axes with a named row at y = 0, 1... from the top down.

        Parameters
        ----------
        names : sequence of str
            The rows.
        right : float
            Blank inches beside the axes.
        ticks : sequence of str, optional
            Names for the places 0, 1... on the x axis, which make it a table.
        pitch : float
            The least inches of a row.

        Returns
        -------
        matplotlib.axes.Axes
            With lines across the rows, unless it has `ticks`.
        """
        share = 0.5 if ticks is None else 0.3
        names = [wrapped(name, share * (self.width - right), most=3) for name in names]
        left, height = 0.2 + inches(names), max(height_of(names) + 0.03, pitch) * len(names) + 0.1
        height, width = height * plot_options().stretch, self.width - left - right
        self._stretchable += height
        ax = self.place(left, self.grow(height + 0.68) + 0.2, width, height)
        ax.set(ylim=(len(names) - 0.4, -0.6), yticks=[])
        ax.spines["left"].set_visible(False)
        if ticks is None:
            ax.locator_params(axis="x", nbins=3 if width < 2.5 else 7)
            ax.grid(axis="x")
        else:
            ticks = [shortened(name, 10) for name in ticks]
            slanted = len(ticks) * inches(ticks) > 0.95 * width
            ax.set_xticks(range(len(ticks)), ticks, **(SLANT if slanted else {}))
            ax.set_xlim(-0.5, len(ticks) - 0.5)
        beside: Style = {"ha": "right", "va": "center", "transform": ax.get_yaxis_transform()}
        for row, name in enumerate(names):  # much quicker than ticks
            ax.text(-0.015, row, name, size=SMALL, **beside)
        return ax

    def grid(
        self,
        cells: Sequence[Cell | None],
        columns: int = 4,
        *,
        left: float = 0.1,
        least: float = 1.05,
        widest: float = 2.3,
    ) -> list[Spot]:
        """Add a square for each cell, in rows.

        Parameters
        ----------
        cells : sequence of Cell or None
            None leaves a gap.
        columns : int
            The most squares in a row.
        left : float
            Blank inches before each row.
        least, widest : float
            The limits of a square's width.

        Returns
        -------
        list of (x, y, radius)
            The place of each `Cell`, for `draw_maps` and the like.
        """
        room, spots = self.width - left - 0.1, []
        columns, pitch = _fitting(len(cells), columns, room, least, widest)
        first, radius = left + (room - (columns - 1) * pitch) / 2, 0.41 * pitch
        for row in _rows(cells, columns):
            titles = [wrapped(cell.title, pitch - 0.08, BOLD, 3) if cell else "" for cell in row]
            notes = [wrapped(cell.note, pitch - 0.08) if cell else "" for cell in row]
            above = height_of(titles) + 0.06 + 1.14 * radius
            top = self.grow(above + 1.14 * radius + height_of(notes) + 0.08)
            for column, (cell, title, note) in enumerate(zip(row, titles, notes, strict=True)):
                if cell:
                    spots.append(spot := Spot(first + column * pitch, top + above, radius))
                    self.write(spot.x, top + 0.04, title, color=cell.colour, **TITLE)
                    x, y = spot.x + 0.09 * (cell.state is not None), spot.y + 1.14 * radius + 0.04
                    self.write(x, y, note, size=TINY, ha="center", va="top")
                    if cell.state is not None:
                        badge = x - inches([note], TINY) / 2 - 0.11, y + 0.045
                        self.badges([cell.state], [badge], 11)
        return spots

    def badges(self, states: Sequence[int], places: Sequence[Any], size: float) -> None:
        """Draw each state's name at its place, on a disc of its colour `size` points across."""
        for state, (x, y) in zip(states, places, strict=True):
            colour = state_colour(state)
            self.board.add_artist(Circle((x, y), size / 144, fc=colour, lw=0, zorder=5))
            style = {"size": min(0.62 * size, 9), "weight": "bold", "color": legible_on(colour)}
            self.board.text(
                x, y + 0.006, state_name(state), style, ha="center", va="center", zorder=6
            )

    def _finish(self) -> None:
        for ax, box in self._boxes.items():
            across, up = box.width, -box.height
            reach = across + 2 * min(self.width - box.x1 - 0.03, 0.15)
            ax.xaxis.label.set_text(wrapped(ax.get_xlabel(), reach, TEXT))
            ax.yaxis.label.set_text(wrapped(ax.get_ylabel(), up + 0.2, TEXT, 3))
        self.grow(0.2)

    def draw(self, renderer: Any) -> None:
        """Render in the report's style, wherever that is asked for."""
        with house_style(reset=False):  # ticks are made as late as this
            super().draw(renderer)

    def get_tightbbox(self, *args: Any, **kwargs: Any) -> Any:
        """Measure in the report's style."""
        with house_style(reset=False):
            return super().get_tightbbox(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        """Show in a notebook, even if pyplot was never imported."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=130)
        return buffer.getvalue()


def dot(colour: str) -> Style:
    """Return the style of a dot, for `Sheet.key`."""
    return {"color": colour, "marker": "o", "ls": "", "markersize": 5}


def inches(labels: Iterable[str], size: float = SMALL) -> float:
    """Return the width of the widest line."""
    lines = (line for label in labels for line in label.split("\n"))
    return size * max((sum(map(_advance, line)) for line in lines), default=0)


def height_of(labels: Iterable[str]) -> float:
    return LINE * max((label.count("\n") + 1 for label in labels if label), default=0)


def wrapped(text: str, width: float, size: float = SMALL, most: int = 2) -> str:
    """Break text into at most so many lines of this width, cutting its middle out if need be."""
    lines: list[str] = []
    for paragraph in text.split("\n"):
        lines.append("")
        for word in re.split(r"(?= )|(?<=\w{3}[-_])(?=\w{3})", shortened(paragraph, 200)):
            if lines[-1] and inches([lines[-1] + word], size) > width:
                lines.append("")
            lines[-1] = (lines[-1] + word).lstrip()
    if len(lines) > most:
        lines[most - 1 :] = [" ".join(lines[most - 1 :])]
    for place, line in enumerate(lines):
        for longest in range(len(line), 3, -1):
            if inches([lines[place]], size) <= width:
                break
            lines[place] = shortened(line, longest)
    return "\n".join(lines)


@cache
def _advance(letter: str) -> float:
    """Return a letter's inches at one point, in DejaVu Sans, which is the widest of our fonts."""
    font = get_font(findfont("DejaVu Sans"))
    font.set_size(100, 72)
    return font.load_char(ord(letter)).linearHoriAdvance / 65536 / 7200 if letter < "⺀" else 1 / 72


def _fitting(count: int, most: int, room: float, least: float, widest: float) -> tuple[int, float]:
    """Return the number of columns that fills the rows most evenly, and their width."""
    rows = -(-count // max(min(most, int(room / least)), 1))
    columns = -(-count // rows)
    return columns, min(room / columns, widest)


def _rows(items: Sequence[T], columns: int) -> list[Sequence[T]]:
    return [items[first : first + columns] for first in range(0, len(items), columns)]


def stretch_for(figure: Figure, height: float) -> float:
    """Return by how much a sheet's plots must be stretched for it to be this high."""
    plots = figure._stretchable if isinstance(figure, Sheet) else 0
    return 1 + (height - figure.get_figheight()) / plots if plots else 0


def finish(figure: Figure, simulated: bool) -> None:
    """Fit a sheet's labels. Stamp simulated data on the figure, since it may travel alone."""
    if isinstance(figure, Sheet):
        figure._finish()
    if simulated:
        across, down = figure.get_size_inches()
        place = 1 - 0.06 / across, 0.03 / down
        figure.text(*place, "Simulated data", ha="right", va="bottom", size=6.5, color=MUTED)


def as_svg(figure: Figure) -> str:
    buffer = io.StringIO()
    with house_style(mathtext=True), matplotlib.rc_context(FILE_STYLE):
        figure.savefig(buffer, format="svg", dpi=DPI, metadata={"Date": None})
    return buffer.getvalue()


def save(figure: Figure, folder: Path, name: str) -> None:
    with house_style(mathtext=True):
        figure.savefig(folder / f"{name}.png", dpi=DPI, pil_kwargs={"compress_level": 3})
    (folder / f"{name}.svg").write_bytes(as_svg(figure).encode(errors="replace"))
