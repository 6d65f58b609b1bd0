"""The methods section, written from a run's resolved config and from what its plugins say."""

import re
from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any

from core.contract.binding import default_parameters
from core.contract.records.features import Features
from core.contract.records.finder import StateFinder
from core.contract.records.measure import Measure
from core.contract.records.plugin import Plugin
from core.contract.records.transform import Transform
from core.files import plain
from core.report.preprocessing import preprocessing_sentences
from core.report.used import analyses_in_order, label_of, section_of, used_plugins
from core.report.view import View
from core.wording import counted, joined, number, settings_text, span

SCOPES = {
    "recording": "each recording",
    "group": "each group's mean",
    "cohort": "all recordings together",
}
# How any sentence cites: [@Doe et al. (2020), Journal 1, 2-3]
MARK = re.compile(r"\[@([^\]]+)\]")
AUTHORS_AND_YEAR = re.compile(r"([^()]+?) \((\d{4})\)")
NEXT_SOURCE = re.compile(r"(?<=[\d)])\. (?=[^().\d]+(?:et al\.)? \(\d{4}\))")


def write_methods(view: View) -> tuple[list[str], list[str]]:
    """Return the paragraphs, and the references that they cite by author and year."""
    has_frames, used = view.config["connectivity"]["name"] != "none", used_plugins(view.run)
    steps = [(plugin, "") for role, plugin in used if role == "steps"]
    paragraphs = [
        [_recordings(view), *preprocessing_sentences(view, steps), *_of_plugins(view, "sources")],
        [
            *_connectivity(view),
            *(_of_plugins(view, "transform", "connectivity") if has_frames else []),
            *_states(view),
            # Without frames, only the states' networks use a transform.
            *([] if has_frames else _of_plugins(view, "transform")),
            *_features(view),
            *_of_plugins(view, "features"),
        ],
        *(
            [_own_words(view, each) for each in analyses]
            for _, analyses in groupby(analyses_in_order(view.run), section_of)
        ),
        [*_of_plugins(view, "classifier"), _software(view)],
    ]
    text = "\n".join(
        " ".join(filter(None, dict.fromkeys(each))) for each in paragraphs if any(each)
    )
    for _, plugin in used:
        text = _with_citation(view, text, plugin)
    return _resolved(text)


def _with_citation(view: View, text: str, plugin: Plugin) -> str:
    """Cite a plugin's source where it is first named, or else after its first sentence."""
    source = plugin.citation.strip().replace("[", "(").replace("]", ")")
    if not source or f"[@{source}]" in text:
        return text
    first_sentence = re.split(r"\.(?: (?=[A-Z])|$)", _own_words(view, plugin))[0]
    place = _is_named(text, plugin) or (
        first_sentence and re.search(re.escape(first_sentence), text)
    )
    if not place:
        return f"{text} The analysis also used {plugin.label or plugin.name} [@{source}]."
    return f"{text[: place.end()]} [@{source}]{text[place.end() :]}"


def _is_named(text: str, plugin: Plugin) -> re.Match[str] | None:
    """Find a plugin's label as whole words, and not inside the title of a source."""
    label = re.escape(plugin.label or plugin.name.replace("_", " "))
    return re.search(rf"(?<![\w-]){label}(?![\w'-])(?![^\[]*\])", text, re.IGNORECASE)


def _resolved(text: str) -> tuple[list[str], list[str]]:
    """Turn each [@source] into its authors and year. Sources that share both get a, b..."""
    sources = {each for mark in MARK.findall(text) for each in _parted(mark)}
    by_name: dict[tuple[str, ...], list[str]] = {}
    for source in sorted(sources):
        named = AUTHORS_AND_YEAR.match(source)
        by_name.setdefault(named.groups() if named else (source,), []).append(source)
    short, references = {}, []
    for name, alike in by_name.items():
        for place, source in enumerate(alike):
            letter = chr(ord("a") + place) * (len(alike) > 1)
            short[source] = ", ".join(name) + letter
            references.append(source.replace(f"({name[-1]})", f"({name[-1]}{letter})", 1))
    text = MARK.sub(lambda mark: f"({'; '.join(short[each] for each in _parted(mark[1]))})", text)
    return re.sub(r"(?<=, \d{4})\) \(", "; ", text).split("\n"), references


def _parted(mark: str) -> list[str]:
    return [each.strip().rstrip(".") for each in NEXT_SOURCE.split(mark)]


def _recordings(view: View) -> str:
    data, simulation = view.summary["data"], view.config["simulation"]
    conditions = view.run.design["condition"].nunique()
    what = (
        f"EEG of {counted(data['n_subjects'], 'subject')}"
        + f" in {conditions} conditions" * (conditions > 1)
        + f" ({data['n_channels']} channels, {number(data['sfreq'])} Hz)"
    )
    if not view.summary["simulated"]:
        return f"{what} was analysed."
    effect = simulation["effect"]
    planted = f"a planted effect of size {effect:g}" if effect else "no planted effect"
    return f"{what} was simulated, with {planted}."


def _connectivity(view: View) -> list[str]:
    first = view.config["connectivity"]
    if first["name"] == "none":
        return []
    sections = [
        first | first.get("others", {}).get(name, {}) | {"name": name} for name in view.measures
    ]
    said = []
    for how, alike in groupby(sections, lambda frames: _framing(view, frames)):
        measures = joined(label_of(view.run, Measure, frames["name"]) for frames in alike)
        said.append(f"Connectivity between all pairs of channels was measured as {measures} {how}")
    for frames in sections:
        said.append(_changed(view, Measure, frames["name"], frames))
        said.append(_changed(view, Transform, frames["transform"], frames))
    if first.get("group_mean") == "phases" and "group_states" in view.run.tables:
        said.append(
            "For the groups' states, phases were averaged over trials and subjects before they "
            "were compared."
        )
    return said


def _framing(view: View, frames: Mapping[str, Any]) -> str:
    plugin = view.run.registry.all(Transform).get(frames["transform"])
    window = {
        "instant": f"every {frames['every']:g} s" if frames.get("every") else "at each sample",
        "epoch": "over the whole epoch",
        "sliding": f"in windows of {frames['width']:g} s, {frames['step']:g} s apart",
    }[frames["window"]]
    continuous = view.summary["data"].get("continuous")
    if within := (continuous or frames.get("trials") == "each"):
        window += " within each clean stretch" if continuous else " within each trial"
    transform = label_of(view.run, Transform, frames["transform"])
    over = "each of the bands " * (len(view.bands) > 1) + view.band
    said = f"{window}, from the {transform}, and averaged over {over}."
    if plugin and plugin.windowed and within:
        said += " Each window's spectra came from seven half-overlapping quarters of it."
    if plugin and plugin.edge and frames["trim_edges"]:
        said += " Samples that the ends of the epoch distort were left out."
    if frames.get("subtract_evoked"):
        said += " Each trial had first lost the mean of its condition, the evoked response."
    if baseline := frames.get("baseline"):
        said += f" The mean from {span(*baseline)} s was subtracted as a baseline."
    return said


def _states(view: View) -> list[str]:
    if not (found := view.summary["states"]):
        return []
    finder, test, network = (view.config[key] for key in ("clustering", "surrogate", "network"))
    method = label_of(view.run, StateFinder, finder["name"])
    said = [
        f"Each frame was fitted to the states that {method} found in an earlier run."
        if finder["saved"]
        else f"States were found in {SCOPES[found['scope']]} by {method}.",
        *_of_plugins(view, "clustering"),
        _changed(view, StateFinder, finder["name"], finder),
    ]
    if (found["surrogate"] or {}).get("tested"):
        said.append(
            "Locking to the stimulus was tested by comparing the structure of the circular phase "
            f"differences with that in {test['shifts']} surrogates, in which each trial was "
            "shifted in time by its own random offset."
        )
    if network["name"] != "none":
        measure = label_of(view.run, Measure, network["name"])
        said.append(f"Each state's network was the {measure} over that state's samples.")
        said.append(_changed(view, Measure, network["name"], network))
    return said


def _features(view: View) -> list[str]:
    names = [each["name"] for each in view.run.provenance["plugins"] if each["role"] == "features"]
    if not names:
        return []
    settings, count = view.config["features"], counted(view.summary["n_features"], "feature")
    families = joined(label_of(view.run, Features, name) for name in names)
    windows = [
        f"{name} ({a:g} to {b:g} s)" for name, (a, b) in (settings.get("windows") or {}).items()
    ]
    within = f" They were taken in the windows {joined(windows)}." * bool(windows)
    return [
        f"Each subject was described by {count}: {families}.{within}",
        *(_changed(view, Features, name, settings.get(name) or {}) for name in names),
    ]


def _of_plugins(view: View, *roles: str) -> Iterable[str]:
    return (_own_words(view, plugin) for role, plugin in used_plugins(view.run) if role in roles)


def _own_words(view: View, plugin: Plugin) -> str:
    text = plugin.methods(view.run) if callable(plugin.methods) else plugin.methods
    return " ".join(text.split("\n")).removesuffix(".") + "." if text else ""


def _changed(view: View, kind: type[Plugin], name: str, section: Mapping[str, Any]) -> str:
    """Return a sentence on a plugin's changed parameters, unless its own words give them."""
    if not (plugin := view.run.registry.all(kind).get(name)):
        return ""
    told, changed = re.findall(r"\d+(?:\.\d+)?", _own_words(view, plugin)), {}
    for key, default in plain(default_parameters(plugin)).items():
        value = section.get(key, default)
        values = value if isinstance(value, list) else [value]
        each = [f"{x:g}" if isinstance(x, float) else x for x in values]
        if value != default and not {*map(str, each)} <= {*told}:
            changed[key] = (
                joined(each) if isinstance(value, list) else "none" if value is None else value
            )
    label = label_of(view.run, kind, name)
    return f"For {label}, we set {settings_text(changed)}." if changed else ""


def _software(view: View) -> str:
    versions, protocol = view.run.provenance["versions"], view.summary["protocol"]
    following = f", following the {protocol} protocol" * (protocol != "default")
    return (
        f"The analysis used Synchrostate {versions['synchrostate']} and MNE-Python "
        f"{versions['mne']}{following}, with the random seed {view.config['seed']}. Settings that "
        "are not given here had that version's defaults."
    )
