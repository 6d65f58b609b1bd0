"""One plugin of each kind, with YAML and an experiment."""

from pathlib import Path

from core import hookimpl


@hookimpl
def synchrostate_config_folders() -> list[Path]:
    return [Path(__file__).parent / "conf"]
