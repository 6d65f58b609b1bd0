"""Draw a run's figures: in parts that are cached each by itself, or one for a notebook."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from core.contract.binding import Choice
from core.contract.records.analysis import Analysis
from core.contract.records.plugin import Figure
from core.errors import SynchrostateError, suggest, warn
from core.io.run.folder import Run, open_run
from core.report.used import figure_owners, figures_of

if TYPE_CHECKING:
    import matplotlib.figure

PICKER = "picker"


def plot(
    run: Run | str | Path, name: str, *, subject: str | None = None, condition: str | None = None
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

    Returns
    -------
    matplotlib.figure.Figure
        It shows itself in a notebook, and is saved with its `savefig`. pyplot does not hold it.

    Examples
    --------
    >>> core.plot("runs/demo", "recording_states", subject="sim03").savefig("sim03.pdf")
    """
    from core.report.figures.catalogue import draw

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
    if (drawn := draw(run, figures[name], subject, condition)) is None:
        raise SynchrostateError(f"The figure {name} has nothing to draw for this run.")
    return drawn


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


def draw_part(folder: Path, run: Run, part: str | Choice[Any]) -> dict[str, Any]:
    """Write the figures of one of core's parts, or of a plugin, and return what the page needs."""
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
            if (drawn := draw(run, figure)) is None:
                continue
            save_drawn(figure, drawn, folder, name)
        except SynchrostateError as error:  # One that fails costs only itself.
            named = f"The figure {figure.name}"
            warn(f"{named} could not be drawn: {str(error).replace(named, 'it', 1)}")
            continue
        caption = f"{getattr(drawn, 'caption', '') or figure.caption} {figure.citation}".strip()
        said = {"name": name, "title": figure.title or figure.name, "caption": caption}
        place = {"part": figure.section, "analysis": analysis}
        done.append(said | place | {"inches": float(drawn.get_figwidth())})
    return {"figures": done}


def _own_figures(section: str) -> dict[str, Figure]:
    from core.report.figures.catalogue import FIGURES

    return {figure.name: figure for figure in FIGURES if figure.section == section}
