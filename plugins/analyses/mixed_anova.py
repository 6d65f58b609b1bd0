"""Do the conditions differ, and do they differ alike in all groups?"""

from typing import TYPE_CHECKING

from core import Analysis, Findings, Run, hookimpl

from ._design import compares_conditions, has_features, require_unbiased_features
from ._figures import figures

if TYPE_CHECKING:
    from core import Study


def mixed_anova(study: "Study", *, seed: int = 0) -> Findings:
    """Test each feature for effects of condition, of group, and of their interaction."""
    from ._inference.conditions import analyse

    require_unbiased_features(study)
    return analyse(study, seed)


def _methods(run: Run) -> str:
    from ._inference.conditions import methods

    return methods(run)


@hookimpl
def synchrostate_analyses() -> list[Analysis]:
    return [
        Analysis(
            "mixed_anova",
            mixed_anova,
            label="the tests of conditions",
            applies=lambda run: has_features(run) and compares_conditions(run),
            reads=("statistics",),
            after=("balance", "reliability", "subnetworks"),
            questions=("conditions",),
            methods=_methods,
            figures=figures(
                condition_differences="The largest changes between conditions",
                interactions="Group × condition",
            ),
        )
    ]
