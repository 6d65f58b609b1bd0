"""Features: how strong connectivity is, and how much it varies in time."""

from core import Features, Recording, hookimpl


def strength(recording: Recording, *, quantile: float = 0.5) -> dict[str, float]:
    course = recording.states["strength"]
    return {"strength": float(course.quantile(quantile)), "strength_sd": float(course.std())}


@hookimpl
def synchrostate_features() -> list[Features]:
    return [Features("strength", strength, needs=("states", "strength"), table="strengths")]
