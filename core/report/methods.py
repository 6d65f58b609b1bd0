"""A methods paragraph, written from a run's resolved config."""

from typing import Any

from core.report.answer import SCOPES
from core.report.view import View
from core.report.wording import (
    CORRECTIONS,
    counted,
    joined,
    measure_name,
    number,
    settings_text,
    span,
)

FRAMING = {"transform", "window", "width", "step", "trim", "wavelet", "trim_edges"}
SCOPING = {"scope", "saved", "describe_groups"}


class Citations:
    """Numbers the plugins' sources in the order in which they are cited."""

    def __init__(self, plugins: list[dict[str, Any]]) -> None:
        self._sources = {(each["role"], each["name"]): each["citation"] for each in plugins}
        self.cited: list[str] = []

    def mark(self, role: str, name: str) -> str:
        if not (source := self._sources.get((role, name), "").strip().rstrip(".")):
            return ""
        if source not in self.cited:
            self.cited.append(source)
        return f" [{self.cited.index(source) + 1}]"


def write_methods(view: View) -> tuple[list[str], list[str]]:
    """Return the paragraphs, and the sources that they cite by number."""
    cite = Citations(view.run.provenance["plugins"])
    paragraphs = [
        [*_recordings(view), *_preprocessing(view)],
        [*_connectivity(view, cite), *_states(view, cite), *_features(view, cite)],
        [*_statistics(view), *_classification(view, cite), _software(view)],
    ]
    return [" ".join(sentences) for sentences in paragraphs if sentences], cite.cited


def _recordings(view: View) -> list[str]:
    data, simulation = view.summary["data"], view.config["simulation"]
    what = (
        f"EEG of {counted(data['n_subjects'], 'subject')} in "
        f"{counted(len(view.conditions), 'condition')} ({data['n_channels']} channels, "
        f"{number(data['sfreq'])} Hz)"
    )
    if view.summary["simulated"]:
        return [
            f"{what} was simulated (model {simulation['model']}, effect {simulation['effect']:g})."
        ]
    return [f"{what} was analysed."]


def _preprocessing(view: View) -> list[str]:
    steps, data = view.config["preprocess"], view.summary["data"]
    lowpass = steps["lowpass"] if (steps["lowpass"] or 0) < data["sfreq"] / 2 else None
    edges = {"high-pass": steps["highpass"], "low-pass": lowpass}
    filters = [f"{kind} filtered at {edge:g} Hz" for kind, edge in edges.items() if edge]
    design = (
        f"order-{steps['filter_order']} Butterworth" if steps["filter"] != "fir" else "Hamming FIR"
    )
    said = [f"Signals were {joined(filters)} (zero-phase {design})."] if filters else []
    if notch := steps["notch"]:
        lines = notch if isinstance(notch, list) else [notch]
        said.append(f"Line noise was notched out at {joined(map(number, lines))} Hz.")
    start, seconds = data["tmin"], data["epoch_seconds"]
    cut = f"lasted {number(seconds)} s"
    if start:
        cut = f"ran from {number(start)} to {number(start + seconds)} s"
    baseline = "the mean before the event" if start < 0 else "their mean"
    said.append(
        f"Epochs {cut}" + (f", and had {baseline} subtracted." if steps["baseline"] else ".")
    )
    if steps["reject_uv"] is not None:
        said.append(f"Trials that exceeded ±{steps['reject_uv']:g} µV were rejected.")
    reference = steps["reference"]
    if reference is None:
        said.append("The recorded reference was kept.")
    else:
        target = "the average" if reference == "average" else reference
        said.append(f"Signals were re-referenced to {target}.")
    counts = view.used["n_trials"]
    equal = "Trial counts were equalised, leaving" if steps["equalize_trials"] else "That left"
    said.append(f"{equal} {span(counts.min(), counts.max())} trials a recording.")
    if excluded := len(data["excluded"]):
        said.append(f"We excluded {excluded} of {excluded + data['n_recordings']} recordings.")
    return said


def _connectivity(view: View, cite: Citations) -> list[str]:
    frames = view.config["connectivity"]
    if frames["name"] == "none":
        return []
    transform = "Hann-tapered Fourier transform"
    if frames["transform"] == "morlet":
        transform = f"continuous wavelet transform ({frames['wavelet']})"
    window = {
        "instant": "at each sample",
        "epoch": "over the whole epoch",
        "sliding": f"in windows of {frames['width']:g} s, {frames['step']:g} s apart",
    }[frames["window"]]
    said = [
        f"Connectivity between all pairs of channels was measured as {view.measure}"
        f"{_parameters(frames, FRAMING)}{cite.mark('connectivity', frames['name'])} {window}, "
        f"from a {transform}, and averaged over {view.band}."
    ]
    if frames["trim_edges"] and frames["transform"] == "morlet":
        said.append("Samples that the ends of the epoch distort were left out.")
    return said


def _states(view: View, cite: Citations) -> list[str]:
    if not view.scope:
        return []
    finder, test, network = (view.config[key] for key in ("clustering", "surrogate", "network"))
    method = (
        f"{finder['name']}{_parameters(finder, SCOPING)}{cite.mark('clustering', finder['name'])}"
    )
    said = [
        f"Each frame was given the nearest of the states that {method} found in an earlier run."
        if finder["saved"]
        else f"States were found in {SCOPES[view.scope]} by {method}."
    ]
    if (view.summary["states"]["surrogate"] or {}).get("tested"):
        said.append(
            "Locking to the stimulus was tested by comparing the structure of the circular phase "
            f"differences with that in {test['shifts']} surrogates, in which each trial was "
            "shifted in time by its own random offset."
        )
    if network["name"] != "none":
        said.append(
            f"Each state's network was the {measure_name(network['name'])}"
            f"{_parameters(network, {'transform'})}{cite.mark('network', network['name'])} over "
            "that state's samples."
        )
    return said


def _features(view: View, cite: Citations) -> list[str]:
    names = [each["name"] for each in view.run.provenance["plugins"] if each["role"] == "features"]
    families = [
        f"{name}{_parameters(view.config['features'].get(name) or {})}{cite.mark('features', name)}"
        for name in names
    ]
    count = counted(view.summary["n_features"], "feature")
    return [f"Each subject was described by {count}: {joined(families)}."] if families else []


def _statistics(view: View) -> list[str]:
    summary, settings, said = view.summary, view.config["statistics"], []
    if summary["statistics"]:
        said.append(
            "Groups were compared in each feature by one-way ANOVA, with p corrected over "
            f"features by {CORRECTIONS[settings['correction']]}."
        )
    if summary["mixed_anova"]:
        check = f", and checked by {settings['permutations']:,} permutations"
        said.append(
            "Effects of group and condition were tested by mixed ANOVA with the "
            f"Greenhouse-Geisser correction{check * bool(settings['permutations'])}."
        )
    if summary["correlations"]:
        said.append(
            "Features were related to scores by Pearson's r, corrected by false discovery rate."
        )
    return said


def _classification(view: View, cite: Citations) -> list[str]:
    if not (found := view.classification):
        return []
    nested, settings, name = found["nested"], view.config["validation"], found["classifier"]
    single = nested["folds"] == found["n_subjects"]
    outer = "leave-one-subject-out" if single else f"{nested['folds']}-fold"
    ranking = "Fisher's ratio" if len(found["groups"]) == 2 else "the ANOVA F"
    said = [
        f"Subjects were classified by {name}{_parameters(view.config['classifier'])}"
        f"{cite.mark('classifier', name)} under nested {outer} cross-validation. Scaling, ranking "
        f"by {ranking}, and the choice of parameters and of the number of features "
        f"({joined(settings['sizes'], 'or')}; {settings['inner_folds']} inner folds) used the "
        "training subjects alone."
    ]
    if nested["permutations"]:
        said.append(
            "Balanced accuracy was tested by repeating the whole procedure on "
            f"{nested['permutations']:,} permutations of the labels."
        )
    return said


def _software(view: View) -> str:
    versions = view.run.provenance["versions"]
    return (
        f"The analysis used Synchrostate {versions['synchrostate']} ({view.summary['protocol']} "
        f"protocol, seed {view.config['seed']}) and MNE-Python {versions['mne']}."
    )


def _parameters(section: dict[str, Any], shared: set[str] | None = None) -> str:
    own = {key: value for key, value in section.items() if key not in {"name", *(shared or ())}}
    return f" ({text})" if (text := settings_text(own)) else ""
