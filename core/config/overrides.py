"""Turn what users type into overrides that Hydra's grammar accepts."""

import json
import re
from collections.abc import Iterable
from typing import Any

from core.config.lists import JOINED_GROUPS, joined
from core.contract.records.analysis import Analysis
from core.contract.records.classifier import Classifier
from core.contract.records.features import Features
from core.contract.records.finder import StateFinder
from core.contract.records.measure import Measure
from core.contract.records.plugin import Plugin
from core.contract.records.projection import Projection
from core.contract.records.step import Step
from core.contract.section import fields_of
from core.errors import SynchrostateError
from core.settings import Settings

# The groups of options that choose plugins. Of the listed ones, several may be chosen at once.
SINGLE_GROUPS: dict[str, type[Plugin]] = {
    "sources": Projection,
    "connectivity": Measure,
    "clustering": StateFinder,
    "network": Measure,
    "classifier": Classifier,
}
LISTED_GROUPS: dict[str, type[Plugin]] = {"features": Features, "steps": Step, "analyses": Analysis}
PLUGIN_GROUPS = SINGLE_GROUPS | LISTED_GROUPS
APPENDED_GROUPS = ("experiment", "protocol", "sweep")
GROUPS = (*PLUGIN_GROUPS, *APPENDED_GROUPS, "band", "compute", "hydra")
_TYPES = {key: member.annotation for key, member in fields_of(Settings).items()}
# Their values are names or paths: 007 is no number, and a bracket starts no list.
TEXT_KEYS = {key for key, kind in _TYPES.items() if kind in (str, str | None)}
# Their values are one label or several, in a list or a mapping.
LABEL_KEYS = {
    key
    for key, kind in _TYPES.items()
    if key.startswith(("data.", "statistics.")) and "list[str]" in str(kind)
}

_WORD = re.compile(r"""'[^']*'|"[^"]*"|[^,\[\]{}:'"]+""")
_LISTED = re.compile(r"""'[^']*'|"[^"]*"|[^,\[\]'"]+""")


def tidy(overrides: Iterable[str], *, sweep: bool = False) -> list[str]:
    """Quote paths and words in any script, and forgive a missing plus or null for none."""
    return [_tidy(override, sweep) for override in overrides]


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def typed(value: Any) -> str:
    """Return a value as a user would type it."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(typed, value))}]"
    return value if isinstance(value, str) else json.dumps(value, default=str).removesuffix(".0")


def by_key(overrides: Iterable[str]) -> dict[str, str]:
    """Return each override's value as it was typed, without quotes."""
    return {key_of(each): each.partition("=")[2].strip("'\"") for each in overrides}


def values_of(key: str, overrides: Iterable[str]) -> list[str]:
    """Return the words of the last value given for `key`, from a list or a sweep."""
    given = [override.partition("=")[2] for override in overrides if key_of(override) == key]
    words = [word.strip() for value in given[-1:] for word in _WORD.findall(value)]
    return [word.strip("'\"") for word in words if word]


def _tidy(override: str, sweep: bool) -> str:
    key, equals, value = override.partition("=")
    if not equals:
        if key.startswith("~"):
            return override
        raise SynchrostateError(
            f"{override} is not a setting. Write key=value, as in +experiment=asd_gamma or "
            "data.path=FOLDER, and put quotes around a value with spaces."
        )
    if key in APPENDED_GROUPS:
        key = f"+{key}"
    if key in PLUGIN_GROUPS and value in ("null", "[]"):
        value = "none"
    if key in JOINED_GROUPS:
        value = re.sub(r"\[([^\]]+)\]", lambda found: joined(found[1].split(",")), value)
    if key.split(".")[:2] == ["features", "windows"]:  # It is in no config until it is set.
        key = f"++{key}"
    if key_of(key) in TEXT_KEYS and not value.startswith(("'", '"', "${", "choice(")):
        parts = value.split(",") if sweep else [value]
        value = ",".join(part if part == "null" else _quoted(part) for part in parts)
    elif key_of(key) == "plugins" and not re.search(r"['\"]|\$\{", value):
        # A path may hold a drive's colon.
        value = re.sub(r"[^,\[\]]+", lambda path: _quoted(path[0].strip()), value)
    elif ".".join(key_of(key).split(".")[:2]) in LABEL_KEYS and not value.startswith("${"):
        # Only in a mapping does a colon part two words.
        value = (_WORD if "{" in value else _LISTED).sub(_as_label, value)
    else:
        value = _WORD.sub(lambda word: _quoted_if_foreign(word[0]), value)
    return f"{key}={value}"


def _as_label(word: re.Match[str]) -> str:
    text = word[0].strip()
    is_unset = text == "null" and "[" not in word.string[: word.start()]  # in a list, it is a label
    if not text or is_unset or text[0] in "'\"":
        return word[0]
    # Hydra's grammar has no quotes for the keys of a mapping.
    is_key = word.string[word.end() :].startswith(":")
    return _quoted_if_foreign(word[0]) if is_key else _quoted(text)


def _quoted_if_foreign(word: str) -> str:
    return word if word.isascii() or word[0] in "'\"" else _quoted(word.strip())


def _quoted(text: str) -> str:
    # Hydra reads backslashes as escapes only where they come before a quote.
    escaped = re.sub(r"(\\*)('|$)", lambda m: m[1] * 2 + (m[2] and "\\'"), text)
    return f"'{escaped}'"
