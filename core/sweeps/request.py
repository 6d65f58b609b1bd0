"""What a sweep was asked to do, on the command line and in its YAML."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from hydra import initialize_config_dir
from hydra._internal.hydra import Hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from core.config.compose import checked, load_settings, staged_configs, without_outer_hydra
from core.config.folders import read_yaml
from core.config.overrides import GROUPS, key_of, tidy, values_of
from core.errors import SynchrostateError
from core.settings import Settings
from core.sweeps.robustness import RobustnessSettings

# Hydra gives each job a scratch folder, in which it keeps nothing and no relative path would hold.
QUIET = [
    *("hydra/job_logging=none", "hydra/hydra_logging=none"),
    *("hydra.output_subdir=null", "hydra.job.chdir=false"),
]


@dataclass(frozen=True)
class Request:
    """`arguments` are the overrides of the jobs, and `config` has Hydra's own settings."""

    config: DictConfig
    arguments: list[Override]
    robustness: RobustnessSettings | None

    @property
    def swept(self) -> tuple[str, ...]:
        return tuple(each.key_or_group for each in self.arguments if each.is_sweep_override())

    @property
    def is_grid(self) -> bool:
        """Whether all jobs are known beforehand, and not chosen by a search."""
        return self.config.hydra.sweeper._target_.endswith(".BasicSweeper")

    @property
    def is_parallel(self) -> bool:
        return not self.config.hydra.launcher._target_.endswith(".BasicLauncher")

    def choices(self) -> dict[str, list[str]]:
        """Return each key's overrides. A range of real numbers gives its start."""
        return {each.key_or_group: _lines(each) for each in self.arguments}

    def grid(self) -> list[list[str]]:
        """Return every combination of the values."""
        for each in self.arguments:
            if each.is_sweep_override() and not each.is_discrete_sweep():
                raise SynchrostateError(
                    f"{each.input_line} needs a sweeper that searches, such as "
                    "hydra/sweeper=optuna. For a grid, list the values as a,b,c."
                )
        return [list(lines) for lines in product(*self.choices().values())]


@contextmanager
def started_hydra(folder: Path) -> Iterator[Hydra]:
    """Yield Hydra itself. Its `main` reads sys.argv, with a parser that Python 3.14 refuses."""
    with without_outer_hydra(), initialize_config_dir(str(folder), version_base="1.3"):
        hydra = GlobalHydra.instance().hydra
        assert hydra is not None
        yield hydra


def asks_for_sweep(overrides: Sequence[str], config_dirs: Sequence[Path]) -> bool:
    """Say whether the overrides, or the YAML that they choose, ask for a sweep without -m."""
    overrides = tidy(overrides)
    if values_of("sweep", overrides) or values_of("hydra.mode", overrides) == ["MULTIRUN"]:
        return True
    if values_of("dry_run", overrides) == ["true"]:
        return False
    with staged_configs(overrides, config_dirs) as folder:
        # Composing takes a while, and few folders hold a sweep.
        if not any(b"MULTIRUN" in path.read_bytes() for path in folder.rglob("*.yaml")):
            return False
        with started_hydra(folder) as hydra:
            return hydra.get_mode("config", overrides) == RunMode.MULTIRUN


def read_request(hydra: Hydra, folder: Path, overrides: list[str], scratch: str) -> Request:
    """`folder` holds the configs, and `scratch` takes whatever Hydra writes."""
    robustness = _robustness(folder, overrides)
    if robustness:
        overrides = [each for each in overrides if key_of(each).partition(".")[0] != "sweep"]
    own = [*QUIET, f"hydra.sweep.dir={QuotedString(scratch, Quote.single).with_quotes()}"]
    config = hydra.compose_config("config", [*overrides, *own], RunMode.MULTIRUN)
    params = config.hydra.sweeper.get("params") or {}
    lines = tidy((f"{key}={value}" for key, value in params.items()), sweep=True)
    parsed = OverridesParser.create(hydra.config_loader).parse_overrides([*lines, *overrides])
    # As in Hydra, the command line replaces what the YAML gives for the same key.
    last = {each.key_or_group: each for each in parsed if not each.is_hydra_override()}
    return Request(config, list(last.values()), robustness)


def rehearse(request: Request, config_dirs: Sequence[Path]) -> Settings:
    """Compose each option once, so that a misspelling is caught before anything is touched."""
    options = request.choices()
    first = {key: lines[0] for key, lines in options.items()}
    for key in options.keys() & GROUPS:
        for line in options[key][1:]:
            load_settings(list((first | {key: line}).values()), config_dirs)
    return load_settings(list(first.values()), config_dirs)


def _lines(override: Override) -> list[str]:
    if not override.is_sweep_override():
        return [str(override.input_line)]
    is_listed = override.is_discrete_sweep()
    values = override.sweep_string_iterator() if is_listed else [override.value().start]  # type: ignore[union-attr]
    return [f"{override.get_key_element()}={value}" for value in values]


def _robustness(folder: Path, overrides: Sequence[str]) -> RobustnessSettings | None:
    """Return the chosen `sweep`, unless it is one of Hydra's own kind."""
    names = values_of("sweep", overrides)
    path = folder / "sweep" / f"{''.join(names)}.yaml"
    if not path.is_file() or "hydra" in read_yaml(path):
        return None
    changes = [each.lstrip("+") for each in overrides if key_of(each).startswith("sweep.")]
    given: Any = OmegaConf.to_container(OmegaConf.from_dotlist(changes))
    values = read_yaml(folder / "sweep" / "robustness.yaml") | read_yaml(path)
    return checked(RobustnessSettings, values | given.get("sweep", {}), "sweep")
