"""Measure new recordings as a finished run measured its own, so that its model can be applied."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pydantic

from core.config.compose import load_settings
from core.config.overrides import key_of, typed
from core.config.plan import make_plan
from core.engine.runner import Runner
from core.errors import SynchrostateError, collecting, warn
from core.io.run.folder import Run, open_run
from core.model.design import FACT
from core.model.recordings import Inspection, Layout, Roster
from core.plan import Plan
from core.stages.read.facts import UNSTATED, Facts, describe_facts
from core.stages.read.layout import commonest
from core.stages.read.survey import Survey, survey_study, without
from core.study.inputs import changed_settings, edited_plugins, find_roster, is_under
from core.wording import is_missing, listed

# A prediction may change these. Any other key, also one that is added later, makes the features.
FREE = (
    *("name", "seed", "strict", "dry_run", "plugins", "protocol", "data", "simulation", "store"),
    *("surrogate", "checks", "statistics", "classifier", "validation", "analyses", "skip"),
    *("preprocess.min_trials", "preprocess.min_seconds", "preprocess.equalize_trials"),
    *("preprocess.max_trials", "clustering.saved", "clustering.describe_groups"),
    *("band.name", "sources.subjects_dir"),
)
# Where these differ from the model's and reach the features, a recording is refused, or warned of.
DECISIVE = tuple(FACT + name for name in ("reference", "rate", "highpass", "lowpass"))
DOUBTFUL = (f"{FACT}device", f"{FACT}mains")


def prediction_overrides(
    run: Run, overrides: Sequence[str], config_dirs: Sequence[Path] = ()
) -> list[str]:
    """Return the overrides that turn `run`'s config into a prediction. The user's come last."""

    def plan_of(words: Sequence[str]) -> Plan:
        return make_plan(load_settings(words, config_dirs, run.path / "config.yaml"))

    given = set(map(key_of, overrides))
    if "data.path" not in given and not run.summary["simulated"]:
        raise SynchrostateError(
            "Name the new recordings: synchrostate predict RUN data.path=FOLDER out=FOLDER."
        )
    own = {key: value for key, value in _settings(run, plan_of([])).items() if key not in given}
    words = [*(f"{key}={value}" for key, value in own.items()), *overrides]
    plan = plan_of(words)
    if not (plan.classifier or plan.settings.validation.target):
        raise SynchrostateError(
            f"{run.path} has no classifier. Choose one to train on its features, as in "
            "classifier=lda, or a score with validation.target."
        )
    if "data.group_column" not in given and not _is_found(plan):
        # New subjects need no groups, and so no table that has the run's column.
        ungrouped = ["data.group_column=null", *words]
        return ungrouped if _is_found(plan_of(ungrouped)) else words
    return words


def model_of(plan: Plan) -> Run | None:
    """Return the run whose model the plan applies, if any. Refuse settings that it cannot serve."""
    settings = plan.settings
    if not settings.validation.trained_on:
        return None
    run = open_run(settings.validation.trained_on)
    if settings.out and Path(settings.out).expanduser().resolve() == run.path.resolve():
        raise SynchrostateError(f"{run.path} holds the model. Choose another folder with out=.")
    free = FREE if plan.features_use_states else (*FREE, "clustering", "network")
    changed = {
        key: value
        for key, value in changed_settings(run, settings).items()
        if not is_under(key, free) or is_under(key, ["data.regions"])
    }
    if settings.preprocess.max_trials != (count := _trial_count(run)):
        changed["preprocess.max_trials"] = count
    if (
        settings.preprocess.equalize_trials
        and not count
        and not run.summary["data"].get("continuous")
    ):
        changed["preprocess.equalize_trials"] = False
    if plan.scope == "cohort" and plan.features_use_states and not settings.clustering.saved:
        changed["clustering.saved"] = str(run.path)
    if needed := [f"{key}={typed(value)}" for key, value in changed.items()]:
        raise SynchrostateError(
            f"The model of {run.path} needs features that are made with {listed(needed, 4)}, and "
            "would misread others. Leave such settings to `synchrostate predict`, or train again."
        )
    if edited := edited_plugins(run, plan):
        warn(
            f"The code of {listed(edited)}, or of its libraries, has changed since {run.path.name} "
            "was run. If it now gives other features, train again with `synchrostate repeat`."
        )
    return run


def survey_for(model: Run, study: Roster, plan: Plan, runner: Runner) -> Survey:
    """Survey new recordings on the model's layout, and leave out those that were made otherwise."""
    survey = survey_study(study, plan, runner, partial(_layout, model))
    known = [
        _facts(row) for row in model.design.filter(items=[*DECISIVE, *DOUBTFUL]).to_dict("records")
    ]
    reasons = {}
    for source, own in survey.facts.items():
        for name, fact in describe_facts([*known, own], survey.layout, plan).items():
            theirs = sorted({row[name] for row in known if name in row} - {UNSTATED})
            if not (fact["matters"] and theirs) or own.get(name, UNSTATED) in [*theirs, UNSTATED]:
                continue
            values = f"{typed(own[name])}, and the model's have {listed(map(typed, theirs), 3)}"
            # A higher rate is brought down to the model's.
            if name in DECISIVE and not (
                name == f"{FACT}rate" and float(own[name]) > float(theirs[0])
            ):
                reasons[source] = (
                    f"{source.paths[0].name} differs in {fact['label']} ({values}), which would "
                    f"change its features. To use it, {fact['remedy']}, and train again."
                )
            else:
                warn(
                    f"New recordings differ in {fact['label']} ({values}). That can shift all "
                    "predictions."
                )
    return without(survey, reasons, plan.settings)


def _facts(row: dict[Any, Any]) -> Facts:
    """Return how one of the model's recordings was made. A filter that none states was off."""
    stated = {name: value for name, value in row.items() if not is_missing(value)}
    rate = stated.get(f"{FACT}rate")
    return {f"{FACT}highpass": 0.0, f"{FACT}lowpass": rate / 2} | stated if rate else stated


def _layout(model: Run, found: Sequence[Inspection]) -> Layout:
    """Return what the model's recordings were brought to, which no new one has a say in."""
    if stored := model.provenance.get("layout"):
        return pydantic.TypeAdapter(Layout).validate_python(stored)
    # Earlier releases kept it in their tables.
    data, table = model.summary["data"], model.tables["channels"]
    table = table.set_index(table["channel"].map(str))
    return Layout(
        sfreq=data["sfreq"],
        channels=list(table.index),
        positions={
            name: (x, y, z) for name, x, y, z in table[["x", "y", "z"]].dropna().itertuples()
        },
        lobes=table["lobe"].dropna().to_dict(),
        tmin=data["tmin"],
        samples=round(data["epoch_seconds"] * data["sfreq"]),
        locked=data["locked"],
        continuous=data.get("continuous", False),
        derivation=commonest(each.derivation for each in found),
    )


def _trial_count(run: Run) -> int | None:
    """Return the number of trials that each of a run's recordings was cut down to, if they were."""
    preprocess = run.config["preprocess"]
    is_cut = preprocess.get("equalize_trials") or preprocess.get("max_trials")
    if not is_cut or run.summary["data"].get("continuous"):
        return preprocess.get("max_trials")
    return int(run.tables["recordings"].query("status == 'ok'")["n_trials"].min())


def _settings(run: Run, plan: Plan) -> dict[str, str]:
    if "features" not in run.tables:
        raise SynchrostateError(
            f"{run.path} has no features to train on. Run it again with features=[...]."
        )
    # These name the model's own subjects.
    theirs = ("data.participants", "data.positive", "data.exclude", "data.bad_channels")
    settings = dict.fromkeys(theirs, "null") | {
        "name": f"{run.summary['name']}_predictions",
        "validation.trained_on": str(run.path),
        "clustering.describe_groups": "false",
        "surrogate.enabled": "false",
    }
    if count := _trial_count(run):  # One recording with fewer would lower it for all.
        settings |= dict.fromkeys(("preprocess.min_trials", "preprocess.max_trials"), str(count))
    if plan.finder and plan.scope == "cohort" and plan.features_use_states:
        if not plan.features_can_be_repeated:
            raise SynchrostateError(
                f"The features of {run.path} depend on all of its subjects at once, so new "
                "recordings cannot be given the same ones. Run it again with other features, or "
                "with clustering.scope=recording."
            )
        settings["clustering.saved"] = str(run.path)
    elif plan.finder and not plan.features_use_states:
        settings |= {"clustering": "none", "network": "none"}
    return settings


def _is_found(plan: Plan) -> bool:
    try:
        with collecting():
            find_roster(plan)
    except SynchrostateError:
        return False
    return True
