"""One plugin of each kind, as written for commit 1d6612a. Never update this file."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, PositiveInt

from core import (
    Classifier,
    Coefficients,
    Features,
    Figure,
    Matrix,
    Measure,
    Recording,
    Run,
    StateFinder,
    States,
    hookimpl,
)


def in_phase(z: Coefficients, *, degrees: Annotated[float, Field(gt=0, le=180)] = 45) -> Matrix:
    """Return the share of observations within `degrees`; (observation, channel) -> (ch, ch)."""
    cross = z[:, :, None] * z[:, None, :].conj()
    return (np.abs(np.angle(cross, deg=True)) <= degrees).mean(axis=0)


@hookimpl
def synchrostate_measures() -> list[Measure]:
    return [Measure("in_phase", in_phase, bounds=(0, 1), transform="fourier", window="sliding")]


def strength_levels(frames: Matrix, *, levels: PositiveInt = 3) -> States:
    """Cut the range of the (frame, pair) means into equal parts, the weakest first."""
    strength = frames.mean(axis=1)
    edges = np.linspace(strength.min(), strength.max(), levels + 1)[1:-1]
    return States(np.digitize(strength, edges), per_frame={"strength": strength})


@hookimpl
def synchrostate_state_finders() -> list[StateFinder]:
    return [StateFinder("strength_levels", strength_levels, ordered=True, provides=("strength",))]


def strength(recording: Recording, *, quantile: float = 0.5) -> dict[str, float]:
    course = recording.states["strength"]
    return {"strength": float(course.quantile(quantile)), "strength_sd": float(course.std())}


@hookimpl
def synchrostate_features() -> list[Features]:
    return [Features("strength", strength, needs=("states", "strength"), table="strengths")]


def naive_bayes(*, smoothing: float = 1e-3) -> Any:
    # Imported here, so that the command line starts quickly when this is not chosen.
    from sklearn.naive_bayes import GaussianNB

    return GaussianNB(var_smoothing=smoothing)


@hookimpl
def synchrostate_classifiers() -> list[Classifier]:
    return [Classifier("naive_bayes", naive_bayes)]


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
