"""What else differs between the groups, and between the conditions?"""

from typing import TYPE_CHECKING

from core import Analysis, Findings, Run, hookimpl

from ._design import checks_are_on

if TYPE_CHECKING:
    from core import Study


def balance(study: "Study") -> Findings:
    """Compare age, sex, site and the recordings' quality."""
    from ._inference.table_one import analyse

    return analyse(study)


def _methods(run: Run) -> str:
    table = run.tables["balance"]
    if table.empty:
        return ""
    again = " Every test was repeated with those that differed (p ≤ 0.05) as covariates."
    return (
        "The recordings' quality, and any of age, sex and site that were known, were compared "
        f"between {' and between '.join(table['contrast'].unique())}."
        f"{again * bool(table['unbalanced'].any())}"
    )


@hookimpl
def synchrostate_analyses() -> list[Analysis]:
    return [
        Analysis(
            "balance",
            balance,
            label="the check of balance",
            reads=("statistics",),
            applies=checks_are_on,
            methods=_methods,
        )
    ]
