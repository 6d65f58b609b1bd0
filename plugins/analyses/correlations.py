"""Do the features follow the participants' scores?"""

from typing import TYPE_CHECKING

from core import Analysis, Findings, Run, hookimpl

from ._design import has_features, require_unbiased_features
from ._figures import figures

if TYPE_CHECKING:
    from core import Study


def correlations(study: "Study") -> Findings:
    """Correlate each feature with each score, within groups."""
    from ._inference.scores import analyse

    require_unbiased_features(study)
    return analyse(study)


def _methods(run: Run) -> str:
    from ._inference.scores import methods

    return methods(run)


@hookimpl
def synchrostate_analyses() -> list[Analysis]:
    return [
        Analysis(
            "correlations",
            correlations,
            label="the correlations",
            applies=lambda run: has_features(run) and run.config["statistics"]["correlations"],
            reads=("statistics",),
            after=("reliability",),
            questions=("scores",),
            methods=_methods,
            figures=figures(correlations="Correlations with scores"),
        )
    ]
