"""Would another half of each recording give the same features?"""

from typing import TYPE_CHECKING

from core import Analysis, Findings, Run, hookimpl

from ._design import checks_are_on
from ._figures import figures

if TYPE_CHECKING:
    from core import Study


def reliability(study: "Study") -> Findings:
    """Correlate the features of two halves of every recording."""
    from ._inference.reliability import analyse

    return analyse(study)


def _applies(run: Run) -> bool:
    return checks_are_on(run) and "feature_halves" in run.tables


@hookimpl
def synchrostate_analyses() -> list[Analysis]:
    return [
        Analysis(
            "reliability",
            reliability,
            label="the check of reliability",
            reads=("statistics",),
            applies=_applies,
            methods="Reliability was the correlation, within groups, between the features "
            "of two halves of each recording, stepped up by the Spearman-Brown formula.",
            figures=figures(reliability="Reliability of the features"),
        )
    ]
