"""Do the groups differ?"""

from typing import TYPE_CHECKING

from core import Analysis, Findings, Run, hookimpl

from ._design import has_features, has_only_conditions, require_groups, require_unbiased_features
from ._figures import figures

if TYPE_CHECKING:
    from core import Study


def statistics(study: "Study", *, seed: int = 0) -> Findings:
    """Test each feature for a difference between the groups."""
    from ._inference.groups import analyse

    require_unbiased_features(study)
    require_groups(study)
    return analyse(study, seed)


def _applies(run: Run) -> bool:
    return has_features(run) and not has_only_conditions(run)


def _methods(run: Run) -> str:
    from ._inference.groups import methods

    return methods(run)


@hookimpl
def synchrostate_analyses() -> list[Analysis]:
    return [
        Analysis(
            "statistics",
            statistics,
            label="the group tests",
            applies=_applies,
            reads=("statistics",),
            after=("balance", "reliability", "subnetworks", "mixed_anova"),
            questions=("groups",),
            headline=lambda run: {
                "significant_features": run.summary["statistics"]["significant_corrected"]
            },
            methods=_methods,
            figures=figures(
                effect_sizes="Effect sizes",
                group_differences="The largest differences",
                edge_differences="Pairs that differ",
                edges_by_lobe="Pairs that differ, by lobe",
                feature_roc="ROC curves of single features",
            ),
        )
    ]
