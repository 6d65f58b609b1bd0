"""A figure for the report."""

from typing import TYPE_CHECKING, Any

from core import Figure, hookimpl

if TYPE_CHECKING:
    from core import Run


def strengths(run: "Run") -> Any:
    if "strengths" not in run.tables:
        return None
    import matplotlib.figure

    figure = matplotlib.figure.Figure(figsize=(5, 3.5), layout="constrained")
    axes = figure.subplots()
    axes.scatter("strength", "strength_sd", data=run.tables["strengths"])
    axes.set(xlabel="Strength", ylabel="SD of strength over time")
    return figure


@hookimpl
def synchrostate_figures() -> list[Figure]:
    caption = "Each point is one recording."
    return [Figure("strengths", strengths, title="Strength and its variation", caption=caption)]
