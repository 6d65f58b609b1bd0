"""Gather the YAML of the product, of plugins and of the user into one folder for Hydra."""

import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from typing import Any

import pydantic_core
import yaml

from core.contract.binding import default_parameters
from core.contract.records import Classifier, Features, Measure, StateFinder
from core.contract.registry import Registry
from core.errors import SynchrostateError
from core.text import read_text

BUILT_IN = Path(str(files("synchrostate_conf")))
GROUPS = (
    "band",
    "classifier",
    "clustering",
    "compute",
    "connectivity",
    "experiment",
    "features",
    "network",
    "protocol",
    "hydra",
)


@contextmanager
def config_folder(
    registry: Registry, user_folders: Sequence[Path] = (), bands: Iterable[str] = ()
) -> Iterator[Path]:
    """Yield a temporary folder with every config. Later sources replace earlier ones."""
    for folder in user_folders:
        if not folder.is_dir():
            raise SynchrostateError(f"--config-dir {folder} is not a folder. Check the path.")
    texts = dict(_from_code(registry)) | dict(_own_bands(bands))
    for path in BUILT_IN.rglob("*.yaml"):
        texts[path.relative_to(BUILT_IN).as_posix()] = path.read_text(encoding="utf-8")
    own = [(Path(), ("experiment",)), (Path("conf"), GROUPS)]
    for folder, groups in [
        *((folder, GROUPS) for folder in registry.config_folders),
        *own,
        *((folder, GROUPS) for folder in user_folders),
    ]:
        texts |= _from_folder(folder, groups)
    for folder in user_folders:
        texts |= {f"experiment/{path.stem}.yaml": _experiment(path) for path in _yaml_in(folder)}
    texts = dict(_networks(texts, registry)) | texts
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
    text = read_text(path)
    return text if re.search(r"^#\s*@package", text, re.M) else f"# @package _global_\n{text}"


def _from_code(registry: Registry) -> Iterator[tuple[str, str]]:
    """Yield a config for each plugin, so that YAML is optional."""
    for name, measure in registry.all(Measure).items():
        head = {"name": name, "transform": measure.transform, "window": measure.window}
        yield f"connectivity/{name}.yaml", _dump(head | default_parameters(measure))
    for name, finder in registry.all(StateFinder).items():
        head = {"name": name, "scope": finder.scope}
        yield f"clustering/{name}.yaml", _dump(head | default_parameters(finder))
    for name, features in registry.all(Features).items():
        yield f"features/{name}.yaml", _dump({name: default_parameters(features)})
    for name, classifier in registry.all(Classifier).items():
        yield f"classifier/{name}.yaml", _dump({"name": name} | default_parameters(classifier))


def _networks(texts: dict[str, str], registry: Registry) -> Iterator[tuple[str, str]]:
    """Yield each measure again as a network, on the transform that the frames use."""
    for name in registry.all(Measure):
        config = yaml.load(texts[f"connectivity/{name}.yaml"], _LOADER) or {}
        parameters = default_parameters(registry.get(Measure, name))
        own = {key: config.get(key, default) for key, default in parameters.items()}
        yield f"network/{name}.yaml", _dump({"name": name, "transform": None} | own)


def _own_bands(names: Iterable[str]) -> Iterator[tuple[str, str]]:
    for name in names:
        if edges := re.fullmatch(r"(\d+\.?\d*)-(\d+\.?\d*)", name):
            band = {"name": "custom", "low": float(edges[1]), "high": float(edges[2])}
            yield f"band/{name}.yaml", _dump(band)


_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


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
