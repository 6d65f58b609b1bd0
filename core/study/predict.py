"""Set up the run that applies a finished run's model to new recordings."""

import json
from collections.abc import Sequence
from pathlib import Path

from core.config.compose import load_settings
from core.config.overrides import key_of
from core.config.plan import make_plan
from core.errors import SynchrostateError, collecting
from core.io.run.folder import Run
from core.plan import Plan
from core.study.run import find_roster


def prediction_overrides(
    run: Run, overrides: Sequence[str], config_dirs: Sequence[Path] = ()
) -> list[str]:
    """Return the overrides of `run`'s config that measure new recordings as it measured its own.

    The user's `overrides` come last, and so win.
    """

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
    if plan.settings.out and Path(plan.settings.out).expanduser().resolve() == run.path.resolve():
        raise SynchrostateError(f"{run.path} holds the model. Choose another folder with out=.")
    if "data.group_column" not in given and not _is_found(plan):
        # New subjects need no groups, and so no table that has the run's column.
        without = ["data.group_column=null", *words]
        return without if _is_found(plan_of(without)) else words
    return words


def _settings(run: Run, plan: Plan) -> dict[str, str]:
    if "features" not in run.tables:
        raise SynchrostateError(
            f"{run.path} has no features to train on. Run it again with features=[...]."
        )
    channels = run.tables["channels"]["channel"].map(str).tolist()
    settings = {
        "name": f"{run.summary['name']}_predictions",
        "validation.trained_on": str(run.path),
        "data.channels": json.dumps(channels, ensure_ascii=False),
        "data.participants": "null",
        "data.positive": "null",
        "data.exclude": "null",
        "data.bad_channels": "null",
        "preprocess.keep_channels": "null",
        "clustering.describe_groups": "false",
        "surrogate.enabled": "false",
    }
    if plan.settings.preprocess.equalize_trials and not run.summary["data"].get("continuous"):
        used = run.tables["recordings"].query("status == 'ok'")
        settings["preprocess.max_trials"] = str(used["n_trials"].min())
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
