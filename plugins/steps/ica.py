"""Remove the independent components that ICLabel takes for eyes, muscle or heart."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from core import Figure, Step, hookimpl

from ._support import EEG, Cleaned, mean_of, require_potentials, spectra_figure

if TYPE_CHECKING:
    from core import Run

Artefact = Literal["muscle", "eye", "heart", "mains", "channel"]


def ica(
    eeg: EEG,
    *,
    threshold: Annotated[float, Field(gt=0, le=1)] = 0.8,
    remove: Annotated[tuple[Artefact, ...], Field(min_length=1)] = ("eye", "muscle", "heart"),
    components: Annotated[int, Field(ge=2)] | None = None,
    seed: int = 0,
) -> Cleaned:
    """Subtract each component whose probability of one class in `remove` reaches `threshold`."""
    from ._ica import decompose

    require_potentials(eeg, "ica")
    found = decompose(eeg, components, seed)
    classes = {at: max(remove, key=odds.__getitem__) for at, odds in enumerate(found.odds)}
    classes = {at: name for at, name in classes.items() if found.odds[at][name] >= threshold}
    removed = list(classes)
    artefacts = found.patterns[:, removed] @ found.filters[removed]
    eeg.apply_function(lambda signals: signals - artefacts @ signals, channel_wise=False)
    told: dict[str, Any] = {"ica_removed": len(removed)}
    told |= {f"ica_{name}": list(classes.values()).count(name) for name in remove}
    for at, name in classes.items():
        told[f"{name} {at}"] = dict(zip(eeg.ch_names, 1e6 * found.patterns[:, at], strict=True))
    return eeg, told


def _methods(run: "Run") -> str:
    from core.report.wording import joined

    given = run.config["steps"]["ica"]
    return (
        "Independent components were found in each file by extended Infomax, on a copy that was "
        "high-pass filtered at 1 Hz and average-referenced. Those that ICLabel classed as "
        f"{joined(given['remove'], 'or')} with a probability of {given['threshold']:g} or more "
        f"were removed (on average {mean_of(run, 'ica_removed'):.1f} a recording)."
    )


def _components(run: "Run") -> Any:
    from ._figures import removed_maps

    return removed_maps(run, "ica")


@hookimpl
def synchrostate_steps() -> list[Step]:
    maps = Figure("ica_components", _components, title="Components removed", section="quality")
    return [
        Step(
            "ica",
            ica,
            label="ICA",
            methods=_methods,
            figures=(maps, spectra_figure("ica", "ICA")),
            citation="Pion-Tonachini et al. (2019), NeuroImage 198, 181-197",
        )
    ]
