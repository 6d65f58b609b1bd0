"""Does a connected set of edges differ, even if no single edge does?"""

from typing import TYPE_CHECKING

from core import Analysis, Findings, Run, hookimpl

from ._design import compares_conditions, require_unbiased_features
from ._edges import edge_ends
from ._figures import figures

if TYPE_CHECKING:
    from core import Study


def subnetworks(study: "Study", *, seed: int = 0) -> Findings:
    """Apply the network-based statistic to groups and to conditions."""
    from ._inference.subnetworks import analyse

    require_unbiased_features(study)
    return analyse(study, seed)


def _applies(run: Run) -> bool:
    settings = run.config["statistics"]
    wanted = settings.get("edge_threshold") and settings["permutations"]
    compared = len(run.summary["data"]["groups"]) > 1 or compares_conditions(run)
    return bool(wanted and compared and len(edge_ends(run)) > 1)


def _methods(run: Run) -> str:
    settings = run.config["statistics"]
    return (
        "Subnetworks were tested by the network-based statistic: edges with t beyond "
        f"{settings['edge_threshold']:g} formed components, whose sizes were compared with the "
        f"largest of either sign in each of {settings['permutations']:,} permutations."
    )


@hookimpl
def synchrostate_analyses() -> list[Analysis]:
    return [
        Analysis(
            "subnetworks",
            subnetworks,
            label="the network-based statistic",
            applies=_applies,
            reads=("statistics",),
            after=("balance",),
            methods=_methods,
            figures=figures(subnetworks="Subnetworks"),
            citation="Zalesky, Fornito and Bullmore (2010), NeuroImage 53, 1197-1207",
        )
    ]
