import pytest

from core import Measure, SynchrostateError
from core.contract.binding import Choice, bind
from core.contract.registry import load_registry

PLUGIN = """
import numpy as np
from core import Measure, hookimpl
{header}
@hookimpl
def {hook}():
    return [{record}]
"""


def plugin_file(folder, record='Measure("mine", abs)', header="", hook="synchrostate_measures"):
    folder.mkdir(exist_ok=True)
    path = folder / "mine.py"
    path.write_text(PLUGIN.format(record=record, header=header, hook=hook))
    return str(path)


def choice_from(file):
    return Choice.of(bind(load_registry([file]).get(Measure, "mine")), (file,))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (
            {"record": 'Measure("wpli", abs)'},
            "Both synchrostate .* and .*mine.py register a measure named wpli",
        ),
        ({"header": "import not_installed"}, "mine.py failed to load .*not_installed"),
        ({"header": "def ("}, "mine.py failed to load .*SyntaxError"),
        ({"record": "abs"}, "mine.py must return Measure records"),
        ({"record": 'Measure("../up", abs)'}, "mine.py names a measure"),
        ({"hook": "synchrostate_mesures"}, "mine.py failed to load .*synchrostate_mesures"),
    ],
)
def test_a_faulty_plugin_is_named(tmp_path, fault, message):
    with pytest.raises(SynchrostateError, match=message):
        load_registry([plugin_file(tmp_path, **fault)])


def test_the_code_is_its_source_and_not_its_place(tmp_path):
    here, there = (choice_from(plugin_file(tmp_path / name)) for name in ("here", "there"))
    assert here.code == there.code
    assert choice_from(plugin_file(tmp_path / "here", header="LIMIT = 2")).code != here.code


def test_a_worker_with_other_code_or_none_says_so(tmp_path):
    choice = choice_from(plugin_file(tmp_path))
    plugin_file(tmp_path, header="LIMIT = 2")
    with pytest.raises(SynchrostateError, match="another version of the measure mine"):
        choice.load()
    plugin_file(tmp_path, record="")
    with pytest.raises(SynchrostateError, match="A worker lacks the measure mine"):
        choice.load()
