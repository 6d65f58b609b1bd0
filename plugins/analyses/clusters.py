"""When, at what frequencies and where does connectivity differ after a stimulus?"""

from functools import partial
from typing import Any

from core import Analysis, Figure, Findings, Run, Study, hookimpl

FIGURES = {
    "condition_clusters": "Conditions over time and frequency",
    "group_clusters": "Groups over time and frequency",
    "term_clusters": "Another term over time and frequency",
    "baseline_clusters": "Change from the baseline",
    "between_regions": "Each pair of regions",
    "time_courses": "Time courses",
    "moments": "Networks at a row of moments",
}


def clusters(study: Study, *, seed: int) -> Findings:
    """Test the maps over time and frequency by clusters."""
    from ._clusters import analyse

    return analyse(study, seed)


def _draw(name: str, run: Run) -> Any:
    from . import _event_figures as figures

    if name.endswith("_clusters"):
        return figures.contrast_maps(name.removesuffix("_clusters"), run)
    return getattr(figures, name)(run)


def _methods(run: Run) -> str:
    if "clusters" not in run.tables:
        return ""
    settings = Study(run).statistics
    model = f" in the model {settings.formula}" * bool(settings.formula)
    return (
        "Connectivity was averaged over all pairs of channels and between regions, and power and "
        "inter-trial coherence over the same regions. These maps were tested from "
        f"{run.config['maps']['start']:g} s on{model}. Neighbours in time and frequency whose t "
        "had a two-sided p under 0.05 were summed. Each sum was compared with the largest, over "
        f"all maps and pairs of levels, in up to {settings.permutations:,} sign flips of the "
        "subjects' residuals [@Maris and Oostenveld (2007), Journal of Neuroscience Methods 164, "
        "177-190]. A cluster's p does not apply to its extent [@Sassenhagen and Draschkow (2019), "
        "Psychophysiology 56, e13335]."
    )


@hookimpl
def synchrostate_analyses() -> list[Analysis]:
    return [
        Analysis(
            "clusters",
            clusters,
            label="the cluster tests",
            applies=lambda run: bool(run.config.get("maps", {}).get("enabled")),
            reads=("statistics",),
            methods=_methods,
            figures=tuple(
                Figure(name, partial(_draw, name), title=title, section="statistics")
                for name, title in FIGURES.items()
            ),
        )
    ]
