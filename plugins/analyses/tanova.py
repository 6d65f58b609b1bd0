"""Do the shared states' maps differ between groups, or between conditions?"""

from typing import TYPE_CHECKING

from core import Analysis, Findings, hookimpl

from ._figures import figures

if TYPE_CHECKING:
    from core import Run, Study


def tanova(study: "Study", *, seed: int) -> Findings:
    """Test each state's map by a topographic analysis of variance (TANOVA).

    Parameters
    ----------
    study : Study
        One whose shared states have each recording's `own_map`, as microstates do.
    seed : int
        Draws the permutations.

    Returns
    -------
    Findings
        The tables `tanova_groups` and `tanova_conditions`, each as evidence of that name.

    References
    ----------
    Murray, Brunet and Michel (2008), Brain Topography 20, 249-264.
    """
    from ._tanova import analyse

    return analyse(study, seed)


def _applies(run: "Run") -> bool:
    shared = (run.summary.get("states") or {}).get("scope") == "cohort"
    return shared and "own_map" in run.states(*run.recordings[0])


def _methods(run: "Run") -> str:
    if not {"tanova_groups", "tanova_conditions"} & run.tables.keys():
        return ""
    return (
        "A recording's own map of a state was the first principal component of that state's "
        "samples, at unit length. These were compared by a topographic analysis of variance "
        f"({run.config['statistics']['permutations']:,} permutations), with Holm's correction over "
        "the states."
    )


@hookimpl
def synchrostate_analyses() -> list[Analysis]:
    analysis = Analysis(
        "tanova",
        tanova,
        label="the comparison of the states' maps",
        applies=_applies,
        reads=("statistics", "checks"),
        methods=_methods,
        figures=figures("states", mean_maps="Each state's map, by group and condition"),
        citation="Murray, Brunet and Michel (2008), Topographic ERP analyses: a step-by-step "
        "tutorial review. Brain Topography 20, 249-264.",
    )
    return [analysis]
