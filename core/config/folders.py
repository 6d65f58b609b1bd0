"""Gather the YAML of the product, of plugins and of the user into one folder for Hydra."""

import json
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import pydantic_core
import yaml

from core.config import lists
from core.config.overrides import GROUPS, LABEL_KEYS, LISTED_GROUPS, PLUGIN_GROUPS, TEXT_KEYS
from core.contract.binding import default_parameters
from core.contract.records.measure import Measure
from core.contract.records.transform import Transform
from core.contract.registry import Registry
from core.contract.section import Section
from core.errors import SynchrostateError
from core.settings import Settings
from core.text import read_text

BUILT_IN = Path(str(files("synchrostate_conf")))
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
CHOSEN_WITH_OPTION = {
    "connectivity": ("transform", "window"),
    "clustering": ("scope",),
    "network": ("transform",),
}


@contextmanager
def config_folder(
    registry: Registry, user_folders: Sequence[Path] = (), chosen: Iterable[tuple[str, str]] = ()
) -> Iterator[Path]:
    """Yield a temporary folder with every config. Later sources replace earlier ones.

    `chosen` are the (group, option) pairs that may need a config made for them.
    """
    for folder in user_folders:
        if not folder.is_dir():
            raise SynchrostateError(f"--config-dir {folder} is not a folder. Check the path.")
    texts = dict(_from_code(registry))
    for path in BUILT_IN.rglob("*.yaml"):
        name, text = path.relative_to(BUILT_IN).as_posix(), path.read_text(encoding="utf-8")
        # Ours give only what a plugin's code cannot, such as a value that the protocol sets.
        texts[name] = (
            _dump(yaml.load(texts[name], _LOADER) | read_yaml(path)) if name in texts else text
        )
    for folder in [*registry.config_folders, here := Path(), Path("conf"), *user_folders]:
        texts |= _from_folder(folder, ("experiment",) if folder is here else GROUPS)
    for folder in user_folders:
        texts |= {f"experiment/{path.stem}.yaml": _experiment(path) for path in _yaml_in(folder)}
    texts = dict(_networks(texts, registry)) | texts
    texts |= _made_to_order(texts, chosen)
    with tempfile.TemporaryDirectory(prefix="synchrostate-") as temporary:
        for name, text in texts.items():
            path = Path(temporary, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
        yield Path(temporary)


def _yaml_in(folder: Path) -> list[Path]:
    found = folder.iterdir() if folder.is_dir() else ()
    return sorted(
        path
        for path in found
        if path.suffix.lower() in (".yaml", ".yml") and not path.name.startswith(".")
    )


def _from_folder(folder: Path, groups: Iterable[str]) -> dict[str, str]:
    if folder.resolve() == BUILT_IN.resolve():
        return {}
    return {
        f"{group}/{path.stem}.yaml": _experiment(path) if group == "experiment" else read_text(path)
        for group in groups
        for path in _yaml_in(folder / group)
    }


def _experiment(path: Path) -> str:
    """Return an experiment's text, with the header that is easy to forget."""
    text = _with_labels_quoted(read_text(path))
    given = re.search(r"^#\s*@package.*", text, re.M)
    if given and given.start() == 0:
        return text
    # Hydra does not see a header that stands below a document's "---".
    return f"{given[0] if given else '# @package _global_'}\n{text}"


def _with_labels_quoted(text: str) -> str:
    """Keep names and labels as written: YAML would read 010 as 8, and no as false."""

    def plain_labels(node: Any, key: str, inside: bool) -> Iterator[Any]:
        inside = inside or key in TEXT_KEYS | LABEL_KEYS
        if isinstance(node, yaml.MappingNode):
            for name, value in node.value:
                yield from plain_labels(name, "", inside)
                yield from plain_labels(value, f"{key}.{name.value}".lstrip("."), inside)
        elif isinstance(node, yaml.SequenceNode):
            for value in node.value:
                yield from plain_labels(value, key, inside)
        elif inside and not node.style and not node.tag.endswith(":null"):
            yield node

    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.YAMLError:  # Hydra will say where
        return text
    found = plain_labels(root, "", False)
    for start, end, label in sorted(
        {(each.start_mark.index, each.end_mark.index, each.value) for each in found}, reverse=True
    ):
        if text[start:end] == label:
            text = text[:start] + json.dumps(label, ensure_ascii=False) + text[end:]
    return text


def _from_code(registry: Registry) -> Iterator[tuple[str, str]]:
    """Yield a config for each plugin, so that YAML is optional."""
    yield "base.yaml", "# @package _global_\n" + _dump(_base(registry))
    for group, kind in PLUGIN_GROUPS.items():
        yield f"{group}/none.yaml", _dump({} if group in LISTED_GROUPS else {"name": "none"})
        for name, plugin in registry.all(kind).items() if group != "network" else ():
            head = {key: getattr(plugin, key) for key in CHOSEN_WITH_OPTION.get(group, ())}
            own = default_parameters(plugin)
            config = {name: own} if group in LISTED_GROUPS else {"name": name} | head | own
            yield f"{group}/{name}.yaml", _dump(config)


def _base(registry: Registry) -> dict[str, Any]:
    """Return the defaults of every section, but for the keys that come with a group's option."""
    base = _defaults(Settings)
    for section, keys in CHOSEN_WITH_OPTION.items():
        base[section] = {key: value for key, value in base[section].items() if key not in keys}
    for transform in registry.all(Transform).values():
        base["connectivity"] |= default_parameters(transform)
    name = "${oc.select:hydra.runtime.choices.experiment,study}"
    return base | {"name": name, "protocol": {"name": "default"}}


def _defaults(section: type[Section]) -> dict[str, Any]:
    defaults = {}
    for name, field in section.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
            defaults[name] = _defaults(field.annotation)
        elif not field.is_required() and field.default_factory is None:
            defaults[name] = field.default
    return defaults


def _networks(texts: dict[str, str], registry: Registry) -> Iterator[tuple[str, str]]:
    """Yield each measure again as a network, on the transform that the frames use."""
    for name in registry.all(Measure):
        config = yaml.load(texts[f"connectivity/{name}.yaml"], _LOADER) or {}
        parameters = default_parameters(registry.get(Measure, name))
        own = {key: config.get(key, default) for key, default in parameters.items()}
        yield f"network/{name}.yaml", _dump({"name": name, "transform": None} | own)


def _made_to_order(texts: dict[str, str], chosen: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Return configs for lists and for bands' edges, and the experiments that now choose them."""

    def load(group: str, name: str) -> dict[str, Any]:
        config = yaml.load(texts.get(Path(group, f"{name}.yaml").as_posix(), ""), _LOADER) or {}
        for parent in reversed(config.pop("defaults", [])):
            config = load(group, parent) | config
        return config

    made, typed = {}, list(chosen)
    wanted = list(typed)
    for name, text in texts.items():
        with suppress(yaml.YAMLError):  # Hydra will say where
            if name.startswith("experiment/") and isinstance(old := yaml.load(text, _LOADER), dict):
                new, options = lists.with_lists_joined(old)
                wanted += options.items()
                if new != old:
                    made[name] = text.partition("\n")[0] + "\n" + _dump(new)
    for group, option in wanted:
        if f"{group}/{option}.yaml" in texts or not ("+" in option or lists.EDGES.match(option)):
            continue
        names = [Path(name).stem for name in texts if name.startswith(f"{group}/")]
        known = {name: partial(load, group, name) for name in names}
        try:
            if group == "band":
                config = lists.band_config(option, known)
            else:
                config = lists.measures_config(option, known, load(".", "base")["connectivity"])
        except SynchrostateError:
            if (group, option) in typed:
                raise
            continue  # The experiment may not be the one that is run.
        made[f"{group}/{option}.yaml"] = _dump(config)
    return made


def _dump(config: dict[str, Any]) -> str:
    plain = pydantic_core.to_jsonable_python(config, fallback=str)
    return yaml.safe_dump(plain, sort_keys=False)


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        config = yaml.load(read_text(path), _LOADER) or {}
    except yaml.YAMLError as error:
        line = getattr(getattr(error, "problem_mark", None), "line", 0) + 1
        raise SynchrostateError(
            f"{path} is not valid YAML near line {line} ({getattr(error, 'problem', error)}). "
            "Check its indentation, and use spaces, not tabs."
        ) from None
    if not isinstance(config, dict):
        raise SynchrostateError(f"{path} must hold `key: value` lines.")
    return config
