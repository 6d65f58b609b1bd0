"""The manual names everything that users can meet, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

import core
import core.testing
from benchmarks.__main__ import benchmarks
from core.config.compose import load_settings
from core.config.folders import BUILT_IN
from core.contract.registry import KINDS, load_registry
from core.report.figures.catalogue import CHARTS
from tests.docs.manual import BLOCK, PAGES, ROOT

PROSE = {name: BLOCK.sub("", text) for name, text in PAGES.items()}
# Choosing an option of a group sets these.
SET_BY_GROUP = {
    f"{group}.name"
    for group in ("connectivity", "clustering", "network", "classifier", "compute", "protocol")
}


def quoted(*pages):
    return {word for name in pages or PROSE for word in re.findall(r"`([^`\n]+)`", PROSE[name])}


def keys_of(config, prefix=""):
    for key, value in config.items():
        if isinstance(value, dict):
            yield from keys_of(value, f"{prefix}{key}.")
        else:
            yield prefix + key


def test_every_config_key_is_documented():
    choices = [["+protocol=published"]]
    for group in ("connectivity", "clustering", "features", "classifier", "compute"):
        for path in (BUILT_IN / group).glob("*.yaml"):
            also = [f"network={path.stem}"] if group == "connectivity" else []
            choices.append([f"{group}={path.stem}", *also])
    keys = {key for words in choices for key in keys_of(load_settings(words).model_dump())}
    assert {"seed", "classifier.degree", "features.edges.pairs", "compute.slurm.queue"} <= keys
    assert keys - SET_BY_GROUP - quoted() == set()


def test_every_option_is_listed():
    options = {path.stem for path in BUILT_IN.glob("*/*.yaml") if path.parent.name != "base"}
    options |= {name for kind in KINDS for name in load_registry().all(kind)}
    assert options - quoted("docs/config.md") == set()


def test_every_figure_and_benchmark_is_listed():
    assert {chart.name for chart in CHARTS} - quoted("docs/report.md") == set()
    assert benchmarks().keys() - quoted("docs/benchmarks.md") == set()


def test_every_public_name_is_mentioned():
    words = set(re.findall(r"\w+", PAGES["docs/outputs.md"] + PAGES["docs/plugins.md"]))
    assert {*core.__all__, *core.testing.__all__} - words == set()


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https:)([^)]+)\)", PROSE[page]):
        file, _, anchor = link.partition("#")
        target = (ROOT / Path(page).parent / file).resolve() if file else ROOT / page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", PROSE[target.relative_to(ROOT).as_posix()], re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
            ], link
