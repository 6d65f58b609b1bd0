"""`help()` explains every public name and each of its parameters, and the site shows them all."""

import dataclasses
import inspect
import re
import tomllib

import pytest
import yaml

import core
import core.testing
from core.contract.records.plugin import Plugin
from tests.docs.manual import PAGES, ROOT

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (core, core.testing)
    for name in module.__all__
}
# The rest are aliases of NumPy's types, and pluggy's marker.
OWN = {
    name: each
    for name, each in PUBLIC.items()
    if (inspect.isfunction(each) or inspect.isclass(each)) and each.__module__.startswith("core.")
}
MEMBERS = {
    f"{owner}.{name}": member
    for owner, each in OWN.items()
    if inspect.isclass(each) and not issubclass(each, tuple)
    for name, member in vars(each).items()
    if not name.startswith("_")
    if inspect.isfunction(member) or type(member).__name__.endswith("property")
}
FUNCTIONS = {name: each for name, each in (OWN | MEMBERS).items() if inspect.isfunction(each)}
RECORDS = {
    name: each
    for name, each in (OWN | {"Plugin": Plugin}).items()
    if dataclasses.is_dataclass(each) or hasattr(each, "_fields")
}


def sections_of(thing):
    parts = re.split(r"^(\w+)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def described(thing):
    sections = sections_of(thing)
    text = sections.get("Parameters", "") + sections.get("Attributes", "")
    entries = re.findall(r"^(\S.*?)(?: : .*)?\n    \S", text, re.M)
    return {name.lstrip("*") for entry in entries for name in entry.split(", ")}


def test_everything_public_begins_with_a_sentence():
    assert {"core.Run.summary", "core.Run.dataset", "core.Study.table"} <= MEMBERS.keys()
    first = {
        name: (each.__doc__ or "").partition("\n")[0] for name, each in (OWN | MEMBERS).items()
    }
    assert [name for name, line in first.items() if not line.endswith(".")] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_explains_its_parameters_and_its_result(name):
    function = FUNCTIONS[name]
    signature, sections = inspect.signature(function), sections_of(function)
    assert described(function) == signature.parameters.keys() - {"self"}
    assert ("Returns" in sections) == (signature.return_annotation not in (None, "None"))
    assert "Examples" in sections or name in MEMBERS


@pytest.mark.parametrize("name", RECORDS)
def test_a_record_explains_its_fields(name):
    record = RECORDS[name]
    fields = set(inspect.signature(record).parameters)
    shared = described(Plugin) if issubclass(record, Plugin) else set()
    assert described(record) | shared == fields


def test_the_reference_lists_every_public_name():
    page = PAGES["docs/api.md"]
    assert OWN.keys() - set(re.findall(r"^::: (\S+)", page, re.M)) == set()
    assert [name for name in PUBLIC if name not in page] == []


def test_the_citation_is_of_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert (citation["version"], citation["license"]) == (project["version"], project["license"])
