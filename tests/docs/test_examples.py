"""Each page's commands and examples run in order, on small stand-ins for the folders they name."""

import re
import runpy
import shutil
import sys
import tomllib
from pathlib import Path

import mne
import numpy as np
import pytest
import yaml

import core
from core.config.overrides import key_of
from core.io.datasets import DATASETS
from tests.docs.manual import BLOCK, PAGES, ROOT, TUTORIALS, commands_in
from tests.studies import CHANNELS, SMALL, write_study

SMALLEST = [
    *SMALL,
    "simulation.subjects=6",
    "simulation.conditions=[fear]",
    "simulation.seconds=30",
]
# What the examples go on to read does not come from these.
UNREAD = ["checks.enabled=false", "surrogate.enabled=false", "validation.compare=[]"]
NEEDS_A_CLUSTER = re.compile(r"compute=slurm|compute\.address")
PUBLIC_DATA = {f"data.path={name}" for name in [*DATASETS, "pictures"]}
WITH_EXAMPLES = [
    pytest.param(name, marks=() if name == "README.md" else pytest.mark.slow)
    for name, text in PAGES.items()
    if BLOCK.search(text) and name not in TUTORIALS
]


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("manual")
    for name in ("my_study", "new_subjects"):
        write_study(root / name, conditions=("happy", "fear"))
    (root / "channels.txt").write_text("\n".join(CHANNELS))
    info = mne.create_info(CHANNELS, 128, "eeg")
    for number in range(6):
        subject, group = f"s{number}", ("good", "poor")[number % 2]
        microvolts = np.random.default_rng(number).normal(0, 10, (len(CHANNELS), 30 * 128))
        for folder in ("clinic", "rest"):
            (root / folder / group).mkdir(parents=True, exist_ok=True)
        np.savetxt(root / f"clinic/{group}/{subject}.txt", microvolts.T, "%.2f")
        raw = mne.io.RawArray(microvolts / 1e6, info, verbose="error")
        raw.export(root / f"rest/{group}/{subject}.edf", verbose="error")
    return root


@pytest.fixture
def shrunk(tmp_path_factory):
    """Return a function that adds the small settings that a command does not set itself."""
    cache = f"cache={tmp_path_factory.getbasetemp() / 'manual-cache'}"

    def shrink(words):
        small = {key_of(word): word for word in [*SMALLEST, *UNREAD, cache]}
        own = set(map(key_of, words))
        return [*words, *(word for key, word in small.items() if key not in own)]

    return shrink


@pytest.mark.parametrize("page", WITH_EXAMPLES)
def test_the_examples_run(page, folders, shrunk, command, monkeypatch):
    shutil.copytree(folders, ".", dirs_exist_ok=True)
    monkeypatch.syspath_prepend(Path.cwd())
    run_experiment = core.run_experiment
    monkeypatch.setattr(
        core, "run_experiment", lambda words, **given: run_experiment(shrunk(words), **given)
    )
    names = {"core": core}
    for language, text in BLOCK.findall(PAGES[page]):
        if named := re.match(r"# (\S+\.(py|yaml))\n", text):
            Path(named[1]).parent.mkdir(exist_ok=True, parents=True)
            Path(named[1]).write_text(text)
        elif language == "sh":
            for words in commands_in(text):
                if words[0] == "data":
                    assert words[1] in DATASETS
                    continue
                if PUBLIC_DATA & set(words) or NEEDS_A_CLUSTER.search(" ".join(words)):
                    words += ["--cfg", "job"]  # only the settings are checked
                takes_settings = any(word.startswith("+experiment=") for word in words)
                status, output = command(*(shrunk(words) if takes_settings else words))
                assert status == 0, f"{words}\n{output}"
        elif language == "python":
            exec(text, names)
        elif language == "yaml":
            Path("snippet.yaml").write_text(text)
            status, output = command("-cd", ".", "+experiment=snippet", "--cfg", "job")
            assert status == 0, output
            for section, values in yaml.safe_load(text).items():
                assert values.items() <= yaml.safe_load(output)[section].items()
        elif language == "toml":
            package = tomllib.loads((ROOT / "examples/plugin_package/pyproject.toml").read_text())
            assert tomllib.loads(text)["project"].items() <= package["project"].items()
        else:
            assert language == "text"


def test_the_picture_of_the_two_forms_is_drawn(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "forms.png")])
    runpy.run_path(str(ROOT / "examples/phase_forms.py"), run_name="__main__")
    assert (tmp_path / "forms.png").read_bytes().startswith(b"\x89PNG")
