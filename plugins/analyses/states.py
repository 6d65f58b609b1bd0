"""Are there states? The answer, from the tests that the states stage made."""

from typing import TYPE_CHECKING

from core import Analysis, Findings, hookimpl

from ._figures import figures

if TYPE_CHECKING:
    from core import Run, Study

FIGURES = {
    "state_tests": "Are the states real?",
    "state_stability": "Stability of the states",
    "state_timing": "Duration, coverage and occurrence",
    "dwell_times": "How long visits last",
    "mean_transitions": "Transitions, averaged over conditions",
}


def states(study: "Study") -> Findings:
    from ._states import analyse

    return analyse(study.run)


def _methods(run: "Run") -> str:
    found, said = run.summary["states"], []
    if found.get("centered"):
        said.append("Each subject's mean frame had been subtracted before states were shared.")
    if least := found.get("min_dwell"):
        said.append(f"Visits of less than {least:g} s were given to the nearest longer visit.")
    if found.get("varies"):
        said.append(
            "Variation over time was tested against phase-randomised signals with the same "
            "spectra and cross-spectra [@Prichard and Theiler (1994), Physical Review Letters 73, "
            "951-954]."
        )
    if found.get("discrete"):
        said.append(
            "Discreteness was tested by comparing the k-means cost, and the density between "
            "clusters, with those of surrogates that had the same covariance and autocorrelation."
        )
    if (found.get("discrete") or {}).get("regressed"):
        said.append(
            "That test was repeated after regressing out the band's power, in recordings where "
            "it explained most of the first principal component and rose without the power halving "
            "in any channel or, in averages over trials, outside the source that swelled."
        )
    if found.get("labels"):
        said.append("The states' labels had to explain more variance than their shuffled visits.")
    if "state_stability" in run.tables:
        said.append("Stability was the correlation between the states of halves of the subjects.")
    return " ".join(said)


@hookimpl
def synchrostate_analyses() -> list[Analysis]:
    return [
        Analysis(
            "state_verdict",
            states,
            label="the answer on states",
            reads=(),
            applies=lambda run: bool(run.summary["states"]),
            questions=("states",),
            methods=_methods,
            figures=figures("states", **FIGURES),
        )
    ]
