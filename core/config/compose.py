"""Compose overrides into checked settings, with one clear message for each mistake."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pydantic
import yaml
from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.core.utils import JobRuntime
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.version import VersionBase
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from core.config.folders import CHOSEN_WITH_OPTION, config_folder, read_yaml
from core.config.lists import EDGES, JOINED_GROUPS, refuse_lists_with_states, settle_measures
from core.config.overrides import GROUPS, LISTED_GROUPS, by_key, key_of, tidy, typed, values_of
from core.contract.binding import explain, sweep_hint, to_sweep
from core.contract.records.features import Features
from core.contract.registry import load_registry
from core.contract.section import S, as_list
from core.errors import SynchrostateError, suggest
from core.io.run.migrations import with_earlier_defaults
from core.settings import Settings


def load_settings(
    overrides: Sequence[str], config_dirs: Sequence[Path] = (), saved: Path | None = None
) -> Settings:
    """Return the settings for `overrides`, applied to the defaults or to a run's config.yaml."""
    given, overrides = overrides, tidy(overrides)
    files = read_yaml(saved).get("plugins", []) if saved else []
    with staged_configs(overrides, config_dirs, files) as folder:
        if saved:
            _stage_saved(saved, folder, overrides)
        config = _compose(folder, [*_implied_features(folder, overrides, files), *overrides])
        _rename_edited_band(config.get("band", {}), folder)
    settle_measures(config.get("connectivity", {}))
    settings = checked(Settings, config)
    refuse_lists_with_states(settings, given)
    return settings


@contextmanager
def staged_configs(
    overrides: Sequence[str], config_dirs: Sequence[Path], files: Sequence[str] = ()
) -> Iterator[Path]:
    """Yield the folder of configs, and explain any of Hydra's errors raised while it is used."""
    experiments = list(_own_experiments(overrides, config_dirs))
    _check_options(overrides, experiments)
    # Hydra needs the plugins' options before it can read the experiment that names them.
    named = [file for each in experiments for file in as_list(each.get("plugins") or [])]
    files = values_of("plugins", overrides) or files or named
    chosen = [(group, name) for group in JOINED_GROUPS for name in values_of(group, overrides)]
    with config_folder(load_registry(files), config_dirs, chosen) as folder:
        try:
            yield folder
        except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
            raise SynchrostateError(_explained(error, folder, overrides)) from None


def checked(kind: type[S], config: dict[str, Any], section: str = "") -> S:
    """Return the settings, or those of one `section`, or else say which key is wrong."""
    try:
        return kind.model_validate(config)
    except pydantic.ValidationError as error:
        problem, prefix = error.errors()[0], f"{section}." if section else ""
        known = {prefix + key for key in flatten(config, with_branches=True)}
        parts = [str(part) for part in problem["loc"]]
        while parts and prefix + ".".join(parts) not in known:
            parts.pop()
        key = prefix + ".".join(parts)
        if problem["type"] == "extra_forbidden":
            raise SynchrostateError(_no_such_key(key, known - {key})) from None
        if problem["type"] == "missing":
            missing = ".".join(map(str, problem["loc"]))
            raise SynchrostateError(f"The config lacks {missing}. Give it a value.") from None
        setting = key if isinstance(problem["input"], dict) else f"{key}={problem['input']}"
        hint = sweep_hint(key, error.errors())
        wishes = [each for each in error.errors() if each["loc"][: len(parts)] == tuple(parts)]
        raise SynchrostateError(
            f"{setting or 'This'} is not valid: {explain(wishes)}.{hint}"
        ) from None


def flatten(config: dict[str, Any], *, with_branches: bool = False) -> dict[str, Any]:
    """Return the config by dotted key."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        if isinstance(value, dict):
            inner = flatten(value, with_branches=with_branches)
            flat |= {f"{key}.{name}": each for name, each in inner.items()}
        if with_branches or not isinstance(value, dict):
            flat[str(key)] = value
    return flat


@contextmanager
def without_outer_hydra() -> Iterator[None]:
    """Set aside the Hydra that a sweep, or the user's own program, is running under."""
    outer, GlobalHydra.instance().hydra = GlobalHydra.instance().hydra, None
    version, job = VersionBase.instance().version_base, JobRuntime().conf.copy()
    try:
        yield
    finally:
        GlobalHydra.instance().hydra = outer
        VersionBase.instance().version_base, JobRuntime().conf = version, job


def _compose(folder: Path, overrides: Sequence[str]) -> dict[str, Any]:
    with without_outer_hydra(), initialize_config_dir(str(folder), version_base="1.3"):
        config = compose("config", list(overrides), return_hydra_config=True)
    return {
        str(key): OmegaConf.to_container(node, resolve=True) if OmegaConf.is_config(node) else node
        for key, node in config.items()
        if key != "hydra"
    }


def _implied_features(folder: Path, overrides: Sequence[str], files: Sequence[str]) -> list[str]:
    """Where a study has no features, a setting of some chooses them. Windows alone choose edges."""
    keys = [key_of(each).split(".") for each in overrides]
    named = {key[1] for key in keys if key[0] == "features" and key[1:]}
    others = [each for each, key in zip(overrides, keys, strict=True) if key[0] != "features"]
    if not named or ["features"] in keys or _compose(folder, others)["features"]:
        return []
    known = load_registry(files).all(Features)
    chosen = sorted(named & known.keys()) or [name for name in known if known[name].edges][:1]
    return [f"features={typed(chosen)}"]


def _own_experiments(
    overrides: Sequence[str], config_dirs: Sequence[Path]
) -> Iterator[dict[str, Any]]:
    """Yield the user's experiments that are chosen, and those that they extend."""
    folders = [Path("experiment"), Path("conf/experiment")]
    folders += [each for folder in config_dirs for each in (folder, folder / "experiment")]
    names = values_of("experiment", overrides)
    for name in names:
        for path in (path for folder in folders for path in folder.glob(f"{name}.y*ml")):
            yield (config := read_yaml(path))
            parents = config.get("defaults") or []
            names += [each for each in parents if isinstance(each, str) and each not in names]


def _check_options(overrides: Sequence[str], experiments: list[dict[str, Any]]) -> None:
    """Refuse a list where one option is meant. Hydra would use the last without a word."""
    given = by_key(overrides).items()
    lists = [
        (key, each.split(",")) for key, text in given for each in re.findall(r"\[(.*?)]", text)
    ]
    for config in experiments:
        entries = [
            config,
            *(each for each in as_list(config.get("defaults")) if type(each) is dict),
        ]
        lists += [(re.split("[ /]", str(k))[-1], v) for each in entries for k, v in each.items()]
    for key, options in lists:
        takes_one = key in GROUPS and key not in (*LISTED_GROUPS, *JOINED_GROUPS)
        if takes_one and len(as_list(options)) > 1:
            raise SynchrostateError(f"{key} takes one option, not a list.{to_sweep(key, options)}")
    for key, value in (item for config in experiments for item in config.items()):
        if key in GROUPS and key not in JOINED_GROUPS and isinstance(value, list | str):
            raise SynchrostateError(
                f"An experiment chooses {key} under `defaults`, as in "
                f"`- override /{key}: {typed(value)}`."
            )


def _stage_saved(saved: Path, folder: Path, overrides: Sequence[str]) -> None:
    """Make a run's config the primary one, over the defaults of keys that came later."""
    config = with_earlier_defaults(read_yaml(saved))
    config.update(out=None, overwrite=False)
    # A group that is chosen anew loses the old option's own keys, and keeps the rest.
    anew = [group for group in GROUPS if any(each.startswith(f"{group}=") for each in overrides)]
    base = read_yaml(folder / "base.yaml")
    for group in anew:
        old, kept = config.pop(group, {}), base[group] if group in CHOSEN_WITH_OPTION else {}
        config[group] = {key: value for key, value in old.items() if key in kept and key != "name"}
    defaults = ["base", *({group: None} for group in anew), "_self_"]
    text = yaml.safe_dump({"defaults": defaults} | config, sort_keys=False)
    (folder / "config.yaml").write_text(text, encoding="utf-8")


def _rename_edited_band(band: dict[str, Any], folder: Path) -> None:
    """Stop calling a band gamma once its edges have been changed."""
    path = folder / "band" / f"{band.get('name')}.yaml"
    if path.is_file() and read_yaml(path) != band:
        band["name"] = "custom"


def _explained(error: Exception, folder: Path, overrides: Sequence[str]) -> str:
    text = str(error)
    if isinstance(error, MissingConfigException) and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        options = [path.stem for path in (folder / group).glob("*.yaml")]
        if options:
            name = next(
                (each for each in name.split("+") if each not in options and not EDGES.match(each)),
                name,
            )
            return f"There is no {group} named {name}. {suggest(name, options)}"
    if isinstance(error, OverrideParseException):
        return f"{error.override} cannot be read. Put its value in quotes, as in \"key='a (b)'\"."
    if ambiguous := re.search(r"Ambiguous value for argument '(.*)'", text):
        return f"{ambiguous[1]} gives several values. Add -m to sweep them, or write [a,b]."
    if unknown := re.search(r"Could not override '([^']*)'", text):
        choices = [each for each in overrides if key_of(each) in GROUPS]
        if key_of(unknown[1]) not in GROUPS:
            config = _compose(folder, [_first_of_sweep(each) for each in choices])
            return _no_such_key(unknown[1], set(flatten(config, with_branches=True)))
    where = text.replace(f"{folder}/", "").partition("Config search path")[0]
    return f"The config cannot be composed: {' '.join(where.split())}"


def _first_of_sweep(override: str) -> str:
    return override if "[" in override else override.partition(",")[0]


def _no_such_key(key: str, known: set[str]) -> str:
    parent = key.rpartition(".")[0]
    while parent and not any(each.startswith(f"{parent}.") for each in known):
        parent = parent.rpartition(".")[0]
    siblings = {each for each in known if each.rpartition(".")[0] == parent}
    elsewhere = [each for each in known if each.endswith("." + key.rpartition(".")[2])]
    if len(elsewhere) == 1:
        return f"There is no setting {key}. Did you mean {elsewhere[0]}?"
    name = key.removeprefix(f"{parent}.").partition(".")[0]
    return f"There is no setting {key}. {suggest(f'{parent}.{name}'.lstrip('.'), siblings)}"
