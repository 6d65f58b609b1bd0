import ast
import importlib.metadata
import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]


def imported():
    for path in [*(ROOT / "core").rglob("*.py"), *(ROOT / "plugins").rglob("*.py")]:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_every_library_that_is_imported_is_declared_with_a_lowest_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    for_users = (extras[name] for name in extras.keys() - {"test", "docs", "lint"})
    required = [
        Requirement(each) for part in (project["dependencies"], *for_users) for each in part
    ]
    declared = {canonicalize_name(each.name) for each in required if ">=" in str(each.specifier)}
    homes = importlib.metadata.packages_distributions()
    libraries = set(imported()) - sys.stdlib_module_names - {"core", "synchrostate_plugins"}
    assert "omegaconf" in libraries
    provided = {name: map(canonicalize_name, homes.get(name, [name])) for name in libraries}
    assert {name for name, homes in provided.items() if declared.isdisjoint(homes)} == set()
