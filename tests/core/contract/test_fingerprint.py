import ast
import subprocess
import sys
from pathlib import Path

import core
from core.contract.fingerprint import _imported_names, _imports

PRINT = (
    "import lab.method; from core.contract.fingerprint import fingerprint;"
    "print(fingerprint(lab.method))"
)


def test_only_source_that_a_module_can_reach_counts(tmp_path):
    package = tmp_path / "lab"
    package.mkdir()
    sources = {
        "__init__": "",
        "method": "def run():\n    from . import _helper\n",
        "_helper": "from ._kernel import SIZE\n",
        "_kernel": "SIZE = 1\n",
        "unrelated": "SIZE = 1\n",
    }

    def fingerprint(**edits):
        for name, text in (sources | edits).items():
            (package / f"{name}.py").write_text(text)
        return subprocess.check_output([sys.executable, "-B", "-c", PRINT], cwd=tmp_path)

    before = fingerprint()
    assert fingerprint(unrelated="SIZE = 2\n") == before
    assert fingerprint(_kernel="SIZE = 2\n") != before


def test_the_short_way_misses_none_of_our_own_imports():
    root = Path(core.__file__).parents[1]
    for path in (*root.glob("core/**/*.py"), *root.glob("plugins/**/*.py")):
        source = path.read_bytes()
        whole = _imported_names(ast.parse(source), "core.a.b.c")
        assert set(whole) <= set(_imports(source, "core.a.b.c")), path
