"""The part of the methods paragraph that tells all that was done to the signals, in order."""

from collections.abc import Sequence
from typing import Any

from core.contract.records.plugin import Plugin
from core.report.view import View
from core.wording import counted, joined, number, percent, settings_text, span

Cited = tuple[Plugin, str]


def preprocessing_sentences(view: View, steps: Sequence[Cited]) -> list[str]:
    """`steps` pairs each step with the mark of its citation."""
    settings = view.config["preprocess"]
    done = view.summary.get("preprocessing", {})  # absent from folders of format 1
    late = [
        any(getattr(step, name, False) for name in ("after_rejection", "changes_channels"))
        for step, _ in steps
    ]
    early = late.index(True) if any(late) else len(steps)
    reference = [_reference(settings["reference"], done.get("derivation", "referential"))]
    named = isinstance(settings["reference"], list)
    return [
        *_by_hand(view.config, done),
        *_channels(settings),
        *_filters(settings, view.summary["data"]["sfreq"], done),
        *_cutting(settings, view.summary["data"]),
        *(reference if named else []),
        *(_step(view, *each) for each in steps[:early]),
        *_interpolation(done),
        *_rejection(settings, view.summary["data"], done),
        *([] if named else reference),
        *(_step(view, *each) for each in steps[early:]),
        *_what_is_left(view, done),
    ]


def _by_hand(config: dict[str, Any], done: dict[str, Any]) -> list[str]:
    said = []
    if left_out := done.get("excluded_by_hand"):
        said.append(f"We left out {joined(left_out)} by hand.")
    if bad := done.get("bad_by_hand"):
        named = joined(f"{who} ({', '.join(channels)})" for who, channels in bad.items())
        said.append(f"We marked channels as bad by hand in {named}.")
    if crop := config["preprocess"].get("crop"):
        end = f"to {number(crop[1])} s" if crop[1] else "s on"
        said.append(f"Each continuous file was used from {number(crop[0])} {end}.")
    if delay := config["data"].get("event_delay"):
        said.append(f"Events were moved by {number(1000 * delay)} ms, from trigger to stimulus.")
    if regions := config["data"].get("regions"):
        named = joined(f"{name} ({', '.join(channels)})" for name, channels in regions.items())
        said.append(f"Channels were grouped into the regions {named}.")
    return said


def _channels(settings: dict[str, Any]) -> list[str]:
    said = []
    if settings["bad_channels"] == "common":
        said.append("Only the channels that worked in all recordings were kept.")
    if count := settings["keep_channels"]:
        said.append(f"The cap was thinned to {count} evenly spread channels.")
    return said


def _filters(settings: dict[str, Any], sfreq: float, done: dict[str, Any]) -> list[str]:
    lowpass = settings["lowpass"] if (settings["lowpass"] or 0) < sfreq / 2 else None
    edges = {"high-pass": settings["highpass"], "low-pass": lowpass}
    filters = [f"{kind} filtered at {edge:g} Hz" for kind, edge in edges.items() if edge]
    design = f"order-{settings['filter_order']} Butterworth"
    design = "Hamming FIR" if settings["filter"] == "fir" else design
    said = [f"Signals were {joined(filters)} (zero-phase {design})."] if filters else []
    notch = settings["notch"] or []
    spanned = [at for at in (notch if isinstance(notch, list) else [notch]) if at < sfreq / 2 - 2]
    if spanned:
        said.append(f"Line noise was notched out at {joined(map(number, spanned))} Hz.")
    if rates := done.get("resampled_from"):
        said.append(
            f"Recordings made at {joined(map(number, rates))} Hz were resampled to "
            f"{number(sfreq)} Hz with a polyphase filter."
        )
    return said


def _cutting(settings: dict[str, Any], data: dict[str, Any]) -> list[str]:
    unusable = "flat, missing or annotated as bad"
    if data.get("continuous"):
        return [
            f"Recordings were kept continuous, but for the parts that were {unusable}, and each "
            "unbroken stretch was filtered by itself."
        ]
    start, seconds = data["tmin"], data["epoch_seconds"]
    cut = f"lasted {number(seconds)} s"
    if start:
        cut = f"ran from {number(start)} to {number(start + seconds)} s"
    elif not data.get("locked", True):
        cut = f"of {number(seconds)} s were cut end to end"
    return [f"Epochs {cut}; those that were {unusable} in part were left out."]


def _step(view: View, step: Plugin, mark: str) -> str:
    said = step.methods(view.run) if callable(step.methods) else step.methods
    if not said:
        given = settings_text(view.config["steps"].get(step.name) or {})
        said = f"The step {step.label or step.name} was applied{f' ({given})' if given else ''}."
    return f"{said.removesuffix('.')}{mark}."


def _interpolation(done: dict[str, Any]) -> list[str]:
    if not (count := done.get("recordings_interpolated")):
        return []
    most = round(done["measures"]["n_interpolated"]["max"])
    return [
        f"Bad or absent channels were interpolated by spherical splines in "
        f"{counted(count, 'recording')} (at most {counted(most, 'channel')} in each)."
    ]


def _rejection(settings: dict[str, Any], data: dict[str, Any], done: dict[str, Any]) -> list[str]:
    limit = None if done.get("derivation") == "laplacian" else settings["reject_uv"]
    if not data.get("continuous"):
        baseline = "the mean before the event" if data["tmin"] < 0 else "their mean"
        said = [f"Epochs had {baseline} subtracted."] if settings["baseline"] else []
        return said + ([f"Trials that exceeded ±{limit:g} µV were rejected."] if limit else [])
    said = []
    if limit:
        level = " from its running mean over 1 s" if settings["baseline"] else ""
        said.append(
            f"Wherever a channel exceeded ±{limit:g} µV{level}, the EEG was cut out, with "
            f"{settings['reject_margin']:g} s on either side."
        )
    centred = ", and the others had their mean subtracted" if settings["baseline"] else ""
    return [*said, f"Stretches under {settings['min_stretch']:g} s were dropped{centred}."]


def _reference(reference: str | list[str] | None, derivation: str) -> str:
    if derivation != "referential":
        kind = "bipolar pairs" if derivation == "bipolar" else "a surface Laplacian"
        return f"The signals were stored as {kind}, and were not re-referenced."
    if reference is None:
        return "The recorded reference was kept."
    if isinstance(reference, list):
        target = f"the mean of {joined(reference)}" if len(reference) > 1 else reference[0]
    else:
        rest = "infinity (REST, with a layered spherical head)"
        target = rest if reference == "rest" else "the average"
    return f"Signals were re-referenced to {target}."


def _what_is_left(view: View, done: dict[str, Any]) -> list[str]:
    data, counts = view.summary["data"], view.run.design["n_trials"]
    settings = view.config["preprocess"]
    trials = f"{span(counts.min(), counts.max())} trials a recording"
    if data.get("continuous"):
        seconds, share = done["measures"]["seconds"], done["measures"]["share_kept"]["mean"]
        said = [
            f"That left {span(seconds['min'], seconds['max'])} s a recording "
            f"(on average {percent(share)} of it)."
        ]
    elif done.get("averaged_over_subsets"):
        said = [f"Trial counts were equalised, by averaging features over subsets of {trials}."]
    elif settings["equalize_trials"] or settings.get("max_trials"):
        said = [f"Trial counts were equalised, leaving {trials}."]
    else:
        said = [f"That left {trials}."]
    if excluded := len(data["excluded"]):
        said.append(f"We excluded {excluded} of {excluded + data['n_recordings']} recordings.")
    return said
