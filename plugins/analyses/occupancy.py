"""Does the stimulus change which state single trials are in?"""

from typing import TYPE_CHECKING

from core import Analysis, Findings, hookimpl

from ._figures import figures

if TYPE_CHECKING:
    from core import Run, Study


def occupancy(study: "Study", *, seed: int) -> Findings:
    """Test each state's share of the trials, over the epoch, against its share before the stimulus.

    Parameters
    ----------
    study : Study
        One whose single trials were labelled with states that the cohort shares.
    seed : int
        Draws the sign flips.

    Returns
    -------
    Findings
        The tables `occupancy` and `occupancy_clusters`, and the answer `occupancy`.

    References
    ----------
    Maris and Oostenveld (2007), Journal of Neuroscience Methods 164, 177-190.
    """
    from ._occupancy import analyse

    return analyse(study, seed)


def _applies(run: "Run") -> bool:
    shared = (run.summary.get("states") or {}).get("scope") == "cohort"
    locked = run.summary["data"].get("locked")
    return bool(shared and locked) and "trial" in run.states(*run.recordings[0]).dims


def _methods(run: "Run") -> str:
    if not run.summary.get("occupancy"):
        return ""
    return (
        "Each state's occupancy over the epoch was compared with its mean before the stimulus by a "
        "cluster permutation test over subjects (t over its two-sided 5 % value; summed t; "
        f"{run.summary['occupancy']['permutations']:,} sign flips), corrected over time, states "
        "and conditions together."
    )


@hookimpl
def synchrostate_analyses() -> list[Analysis]:
    analysis = Analysis(
        "occupancy",
        occupancy,
        label="the test of occupancy over the epoch",
        applies=_applies,
        reads=("statistics",),
        methods=_methods,
        figures=figures("states", occupancy_over_time="States over the epoch"),
        citation="Maris and Oostenveld (2007), Nonparametric statistical testing of EEG- and "
        "MEG-data. Journal of Neuroscience Methods 164, 177-190.",
    )
    return [analysis]
