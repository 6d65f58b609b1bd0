"""Draw a run's figures: in parts that are cached each by itself, or one for a notebook."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from core.contract.binding import Choice
from core.contract.records.analysis import Analysis
from core.contract.records.plugin import Figure
from core.errors import SynchrostateError, suggest, warn
from core.io.run.folder import Run, open_run
from core.report.palette import PlotOptions
from core.report.used import figure_owners, figures_of

if TYPE_CHECKING:
    import matplotlib.figure

PICKER = "picker"
NARROWEST, LARGEST, LEAST_STRETCH = 3, 40, 0.5
# The picture beside the first answer, in inches. A higher one is shown at its usual width.
LEAD_WIDTH, LEAD_HEIGHT = 3.5, 4.6


def plot(
    run: Run | str | Path,
    name: str,
    *,
    subject: str | None = None,
    condition: str | None = None,
    features: str | Sequence[str] | None = None,
    width: float | None = None,
    height: float | None = None,
    colours: Mapping[str | int, Any] | None = None,
) -> "matplotlib.figure.Figure":
    """Draw one of a run's figures anew.

    Parameters
    ----------
    run : Run or path
        A finished run, or its folder.
    name : str
        The figure's name, as in the run's figures/ folder.
    subject, condition : str, optional
        The recording to show, for a figure whose name begins with `recording_`.
    features : str or sequence of str, optional
        The features to show, in this order, for a figure of tests. They are named as in the
        tables, with or without a condition, and `*` is a wildcard.
    width, height : float, optional
        Inches. The width is 7.2 by default, and at least 3. Text keeps its size, and panels wrap
        into more rows. The height follows from that unless it is given.
    colours : mapping, optional
        Any of matplotlib's colours, by the name of a group or condition, or a state's number.

    Returns
    -------
    matplotlib.figure.Figure
        It shows itself in a notebook, and is saved with its `savefig`. pyplot does not hold it.

    Examples
    --------
    >>> figure = core.plot("runs/demo", "group_differences", features="*modularity", width=3.5)
    >>> figure.savefig("modularity.pdf")
    """
    from core.report.figures.catalogue import draw
    from core.report.figures.sheet import Sheet, stretch_for

    run = run if isinstance(run, Run) else open_run(run)
    figures = {own: each for part in plan_parts(run) for own, each in _own_figures(part).items()}
    figures |= dict(each for owner in figure_owners(run) for each in figures_of(owner))
    if name not in figures:
        raise SynchrostateError(f"This run has no figure {name}. {suggest(name, figures)}")
    if not figures[name].per_recording and (subject, condition) != (None, None):
        of_one = [own for own, figure in figures.items() if figure.per_recording]
        raise SynchrostateError(
            f"{name} shows the whole cohort, so it takes no subject or condition. "
            f"Figures of one recording: {', '.join(of_one) or '(none)'}."
        )
    if not (NARROWEST <= (width or NARROWEST) <= LARGEST and 0 < (height or 1) <= LARGEST) or 0 in (
        width,
        height,
    ):
        raise SynchrostateError(
            f"A figure is {NARROWEST} to {LARGEST} inches wide, and up to {LARGEST} inches high. "
            "If your size is in millimetres, divide it by 25.4."
        )
    named = [features] if isinstance(features, str) else [] if features is None else list(features)
    options = PlotOptions(width or PlotOptions.width, 1, _colours(run, colours or {}), named)
    again = partial(draw, run, figures[name], options, subject, condition)
    if (drawn := again()) is None:
        raise SynchrostateError(f"The figure {name} has nothing to draw for this run.")
    if named and not options.heeded:
        raise SynchrostateError(
            f"{name} shows no tests of single features, so leave out features=."
        )
    if not isinstance(drawn, Sheet):
        across, down = drawn.get_size_inches()
        drawn.set_size_inches(width or across, height or down * (width or across) / across)
    elif height:
        options.stretch = stretch_for(drawn, height)
        if options.stretch < LEAST_STRETCH:
            raise SynchrostateError(
                f"{name} cannot be {height:g} inches high. At this width it takes "
                f"{drawn.get_figheight():.1f}, and heads and text keep their shape. Leave out "
                "height=, or choose another width or fewer features."
            )
        return again() or drawn
    return drawn


def _colours(run: Run, given: Mapping[str | int, Any]) -> dict[str | int, str]:
    from matplotlib.colors import is_color_like, to_hex

    known = [*run.summary["data"]["groups"], *run.summary["data"]["conditions"]]
    colours: dict[str | int, str] = {}
    for name, colour in given.items():
        if str(name) not in known and not (isinstance(name, int) and run.summary["states"]):
            raise SynchrostateError(
                f"This run has no group or condition {name} to colour. {suggest(str(name), known)}"
            )
        if not is_color_like(colour):
            raise SynchrostateError(f"{colour!r} is no colour. Give a name, or one like '#0072b2'.")
        colours[str(name) if str(name) in known else name] = to_hex(colour)
    return colours


def plan_parts(run: Run) -> list[str]:
    """Return core's own parts that the run's stages allow, the slowest first."""
    wanted = {
        "states": run.summary["states"],
        "recording": run.summary["states"],
        "networks": run.config["connectivity"]["name"] != "none" or run.summary["states"],
        PICKER: True,
        "quality": True,
    }
    return [part for part, possible in wanted.items() if possible]


def draw_part(
    folder: Path, run: Run, part: str | Choice[Any], lead: Sequence[str] = ()
) -> dict[str, Any]:
    """Write the figures of one of core's parts, or of a plugin, and return what the page needs.

    `lead` names the figure of the first answer, then its key, and then the feature to show.
    """
    if part == PICKER:
        from core.report.picker import picker_data

        return {"figures": [], "picker": picker_data(run)}
    from core.report.figures.catalogue import draw, save_drawn

    if isinstance(part, str):
        figures, analysis = _own_figures(part), ""
    else:
        owner = part.load().plugin
        figures, analysis = dict(figures_of(owner)), owner.name * isinstance(owner, Analysis)
    done = []
    for name, figure in figures.items():
        try:
            if (drawn := draw(run, figure, PlotOptions())) is None:
                continue
            save_drawn(figure, drawn, folder, name)
            small = _small(run, figure, drawn, *lead[1:]) if name in lead[:1] else None
        except SynchrostateError as error:  # One that fails costs only itself.
            named = f"The figure {figure.name}"
            warn(f"{named} could not be drawn: {str(error).replace(named, 'it', 1)}")
            continue
        place = {"name": name, "part": figure.section, "analysis": analysis}
        done.append(place | _described(figure, drawn) | {"small": small})
    return {"figures": done}


def _small(run: Run, figure: Figure, whole: Any, key: str, *features: str) -> dict[str, Any] | None:
    """Draw a figure again for the first screen, where its text must be legible on a phone."""
    from core.report.figures.catalogue import draw
    from core.report.figures.sheet import Sheet, as_svg

    if not isinstance(whole, Sheet):
        return None
    drawn = draw(
        run, figure, PlotOptions(LEAD_WIDTH, features=features or whole.features[:1], question=key)
    )
    if drawn is None or drawn.get_figheight() > LEAD_HEIGHT:
        return None
    return _described(figure, drawn) | {"svg": as_svg(drawn)}


def _described(figure: Figure, drawn: Any) -> dict[str, Any]:
    caption = f"{getattr(drawn, 'caption', '') or figure.caption} {figure.citation}".strip()
    shown = {
        "features": list(getattr(drawn, "features", ())),
        "inches": float(drawn.get_figwidth()),
    }
    return {"title": figure.title or figure.name, "caption": caption} | shown


def _own_figures(section: str) -> dict[str, Figure]:
    from core.report.figures.catalogue import FIGURES

    return {figure.name: figure for figure in FIGURES if figure.section == section}
