"""A methods paragraph, written from a run's resolved config."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from core.contract.binding import default_parameters
from core.contract.records.features import Features
from core.contract.records.finder import StateFinder
from core.contract.records.measure import Measure
from core.contract.records.plugin import Plugin
from core.contract.records.transform import Transform
from core.report.preprocessing import preprocessing_sentences
from core.report.used import analyses_in_order, label_of, section_of, used_plugins
from core.report.view import View
from core.wording import (
    counted,
    joined,
    number,
    settings_text,
)

SCOPES = {
    "recording": "each recording",
    "group": "each group's mean",
    "cohort": "all recordings together",
}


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
    has_frames = view.config["connectivity"]["name"] != "none"
    paragraphs = [
        [*_recordings(view), *_preprocessing(view, cite)],
        [
            *_connectivity(view, cite),
            *(_of_plugins(view, cite, "transform", "connectivity") if has_frames else []),
            *_states(view, cite),
            # Without frames, only the states' networks use a transform.
            *([] if has_frames else _of_plugins(view, cite, "transform")),
            *_features(view, cite),
            *_of_plugins(view, cite, "features"),
        ],
        *(
            _sentences(view, cite, [("analyses", each) for each in analyses])
            for _, analyses in groupby(analyses_in_order(view.run), section_of)
        ),
        [*_of_plugins(view, cite, "classifier"), _software(view)],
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


def _preprocessing(view: View, cite: Citations) -> list[str]:
    steps = [plugin for role, plugin in used_plugins(view.run) if role == "steps"]
    return preprocessing_sentences(view, [(each, cite.mark("steps", each.name)) for each in steps])


def _connectivity(view: View, cite: Citations) -> list[str]:
    frames = view.config["connectivity"]
    if frames["name"] == "none":
        return []
    plugin = view.run.registry.all(Transform).get(frames["transform"])
    transform = (
        label_of(view.run, Transform, frames["transform"])
        + _own_parameters(view, Transform, frames | {"name": frames["transform"]})
        + cite.mark("transform", frames["transform"])
    )
    window = {
        "instant": "at each sample",
        "epoch": "over the whole epoch",
        "sliding": f"in windows of {frames['width']:g} s, {frames['step']:g} s apart",
    }[frames["window"]]
    continuous = view.summary["data"].get("continuous")
    if within := (continuous or frames.get("trials") == "each"):
        window += " within each clean stretch" if continuous else " within each trial"
    said = [
        f"Connectivity between all pairs of channels was measured as {view.measure}"
        f"{_own_parameters(view, Measure, frames)}{cite.mark('connectivity', frames['name'])} "
        f"{window}, from the {transform}, and averaged over {view.band}."
    ]
    if plugin and plugin.windowed and within:
        said.append("Each window's spectra came from seven half-overlapping quarters of it.")
    if plugin and plugin.edge and frames["trim_edges"]:
        said.append("Samples that the ends of the epoch distort were left out.")
    if frames.get("group_mean") == "phases" and "group_states" in view.run.tables:
        said.append(
            "For the groups' states, phases were averaged over trials and subjects before they "
            "were compared."
        )
    return said


def _states(view: View, cite: Citations) -> list[str]:
    if not view.summary["states"]:
        return []
    finder, test, network = (view.config[key] for key in ("clustering", "surrogate", "network"))
    method = (
        label_of(view.run, StateFinder, finder["name"])
        + _own_parameters(view, StateFinder, finder)
        + cite.mark("clustering", finder["name"])
    )
    said = [
        f"Each frame was fitted to the states that {method} found in an earlier run."
        if finder["saved"]
        else f"States were found in {SCOPES[view.summary['states']['scope']]} by {method}."
    ]
    said += _of_plugins(view, cite, "clustering")
    if (view.summary["states"]["surrogate"] or {}).get("tested"):
        said.append(
            "Locking to the stimulus was tested by comparing the structure of the circular phase "
            f"differences with that in {test['shifts']} surrogates, in which each trial was "
            "shifted in time by its own random offset."
        )
    if network["name"] != "none":
        said.append(
            f"Each state's network was the {label_of(view.run, Measure, network['name'])}"
            f"{_own_parameters(view, Measure, network)}{cite.mark('network', network['name'])} "
            "over that state's samples."
        )
    return said


def _features(view: View, cite: Citations) -> list[str]:
    names = [each["name"] for each in view.run.provenance["plugins"] if each["role"] == "features"]
    families = [
        label_of(view.run, Features, name)
        + _parameters(view.config["features"].get(name) or {})
        + cite.mark("features", name)
        for name in names
    ]
    count = counted(view.summary["n_features"], "feature")
    return [f"Each subject was described by {count}: {joined(families)}."] if families else []


def _of_plugins(view: View, cite: Citations, *roles: str) -> list[str]:
    """Return the sentences that the plugins in these roles bring."""
    return _sentences(view, cite, [each for each in used_plugins(view.run) if each[0] in roles])


def _sentences(view: View, cite: Citations, plugins: Sequence[tuple[str, Plugin]]) -> list[str]:
    said = []
    for role, plugin in plugins:
        text = plugin.methods(view.run) if callable(plugin.methods) else plugin.methods
        mark = cite.mark(role, plugin.name)
        said += [f"{text.removesuffix('.')}{mark}."] if text else []
    return list(dict.fromkeys(said))


def _software(view: View) -> str:
    versions = view.run.provenance["versions"]
    return (
        f"The analysis used Synchrostate {versions['synchrostate']} ({view.summary['protocol']} "
        f"protocol, seed {view.config['seed']}) and MNE-Python {versions['mne']}."
    )


def _own_parameters(view: View, kind: type[Plugin], section: dict[str, Any]) -> str:
    """Return the parameters of the plugin that a section names, without its other keys."""
    plugin = view.run.registry.all(kind).get(section["name"])
    own = default_parameters(plugin) if plugin else {}
    return _parameters({key: value for key, value in section.items() if key in own})


def _parameters(own: dict[str, Any]) -> str:
    return f" ({text})" if (text := settings_text(own)) else ""
