"""The YAML defaults, for the Python functions, which compose no config."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from omegaconf import OmegaConf

from core.config.compose import checked
from core.config.folders import BUILT_IN, read_yaml
from core.config.lists import EDGES
from core.config.overrides import LISTED_GROUPS, PLUGIN_GROUPS
from core.contract.binding import Bound, bind, default_parameters
from core.contract.records.measure import Measure
from core.contract.registry import P, load_registry
from core.contract.section import S
from core.errors import SynchrostateError, suggest
from core.transforms.settings import Band


@cache
def yaml_defaults(group: str, name: str) -> Mapping[str, Any]:
    """Return conf/<group>/<name>.yaml, the product's or a plugin's; nothing if there is none."""
    for folder in [*reversed(load_registry().config_folders), BUILT_IN]:
        if (path := folder / group / f"{name}.yaml").is_file():
            config: Any = OmegaConf.to_container(OmegaConf.create(read_yaml(path)), resolve=True)
            return (config.get(name) or {}) if group in LISTED_GROUPS else config
    return {}


def bind_with_defaults(
    kind: type[P], plugin: P | str, given: Mapping[str, Any], others: tuple[str, ...] = ()
) -> Bound[P]:
    """Bind a plugin, or the one of that name. `others` are the keywords meant for core."""
    found = load_registry().get(kind, plugin) if isinstance(plugin, str) else plugin
    if not isinstance(found, kind):
        raise SynchrostateError(f"Give a plugin's name or a core.{kind.__name__}, not {plugin!r}.")
    own = default_parameters(found)
    for key in given.keys() - {*own, *others}:
        raise SynchrostateError(
            f"{found.name} has no parameter {key}. {suggest(key, [*own, *others])}"
        )
    group = next((name for name, each in PLUGIN_GROUPS.items() if each is kind), "")
    written = yaml_defaults(group, plugin) if isinstance(plugin, str) else {}
    values = {key: value for key, value in {**written, **given}.items() if key in own}
    return bind(found, with_edges(found, values))


def with_edges(plugin: Any, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters, with edges for each further band that a measure asks for."""
    asks = isinstance(plugin, Measure) and plugin.bands
    return {
        key: band_of(value).edges if asks and key.endswith("_band") and value is not None else value
        for key, value in parameters.items()
    }


def section_from(kind: type[S], *sources: Mapping[str, Any]) -> S:
    """Return a section from the keys that it knows. Later sources win."""
    values = {k: v for source in sources for k, v in source.items() if k in kind.model_fields}
    return checked(kind, values)


def band_of(band: Any) -> Band:
    """Return the band of that name, or with those edges."""
    if isinstance(band, str):
        if edges := EDGES.fullmatch(band):
            return band_of(edges.groups())
        if written := yaml_defaults("band", band):
            return section_from(Band, written)
        names = [path.stem for path in (BUILT_IN / "band").glob("*.yaml")]
        raise SynchrostateError(f"There is no band named {band}. {suggest(band, names)}")
    try:
        low, high = band
    except (TypeError, ValueError):
        raise SynchrostateError(f"band={band!r} must be a name, or (low, high) in Hz.") from None
    return section_from(Band, {"name": "custom", "low": low, "high": high})
