import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pytest
import yaml

import core
from tests.studies import LEAN, QUICK, SMALL, computed, finish, start, tables_of

STUDY = ["+experiment=asd_gamma", "classifier=lda", *LEAN]
HEAVY = ("dask", "matplotlib", "mne", "numba", "pandas", "scipy", "sklearn", "xarray", "zarr")


def test_the_summary_says_what_was_found_and_that_it_is_simulated(command):
    status, output = command(*STUDY, *SMALL, "out=run")
    nested = core.open_run("run").summary["classification"]["nested"]
    assert status == 0
    output = output.replace("\N{NO-BREAK SPACE}", " ")
    accuracy = f"{100 * nested['balanced_accuracy']:.0f} % balanced accuracy"
    for part in ("SIMULATED", "24 used, 0 left out", accuracy, "no replication"):
        assert part in output
    assert accuracy in output.partition("\nWorking")[0].splitlines()[-1]
    assert "Working: simulate (0 of 8)" in output
    assert "computed (first run)" not in output
    assert "connectivity: 24 computed (first run)" in Path("run/run.log").read_text()


def test_settings_are_explained_by_a_word(command):
    status, output = command("settings", "workers")
    assert (status, "compute.workers=null  How many workers" in output) == (0, True)
    assert "seed" not in output
    assert "Did you mean workers?" in command("settings", "wokers")[1]


@pytest.mark.parametrize(
    "arguments", [["classifier=svn"], ["data.path=nowhere"], ["--bogus"], ["-m", "band=beta,gama"]]
)
def test_a_mistake_gets_one_message_and_leaves_nothing(command, arguments):
    status, output = command("+experiment=asd_gamma", *arguments)
    assert status == 1
    assert output.startswith("error: ")
    assert output.count("\n") == 1
    assert not list(Path().iterdir())


@pytest.mark.parametrize("arguments", [["--help"], ["+experiment=asd_gamma", "clustering.k=x"]])
def test_help_and_mistakes_load_no_heavy_library(arguments):
    script = f"import sys, core.cli.main as m; m.main({arguments}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "core.errors" in loaded
    assert not set(HEAVY) & set(loaded.splitlines()[-1].split())


def test_a_dry_run_tells_what_it_found_and_writes_nothing(lab, command):
    Path("eeg/s9-epo.fif").touch()
    status, output = command(*STUDY, *QUICK, "data.path=eeg", "dry_run=true", "store.freqs=each")
    assert status == 0
    for part in (
        "6 subjects (control: 3, patient: 3); conditions go, stop; 8 channels",
        "s9-epo.fif",
        "7.5 MB",
    ):
        assert part in output
    assert [path.name for path in Path().iterdir()] == ["eeg"]
    stored = lab("store.freqs=each").path.glob("connectivity.zarr/*/*/connectivity/c*")
    assert round(sum(path.stat().st_size for path in stored) / 1e6, 1) == 7.5


def test_a_run_is_repeated_from_its_config_anywhere(lab, command, monkeypatch):
    first = lab("band=beta", "seed=3", "+protocol=published")
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert command("repeat", first.path, "out=again")[0] == 0
    assert tables_of(Path("again")) == tables_of(first.path)


def test_the_cache_is_shown_and_pruned(lab, command):
    run = lab()
    assert "connectivity             12 entries" in command("cache")[1]
    assert "Removed 0 entries" in command("cache", "prune")[1]
    assert (
        f"Removed {sum(computed(run).values())} entries"
        in command("cache", "prune", "--days", 0)[1]
    )
    assert run.connectivity("s0", "go").max() > 0


def test_pruning_leaves_nothing_of_a_notebooks_recordings(command):
    info, noise = mne.create_info(4, 100, "eeg"), np.random.default_rng(0).normal(size=(4, 2000))
    recordings = {"patient7": mne.io.RawArray(1e-5 * noise, info, verbose="error")}
    words = ["+experiment=asd_coherence", "classifier=none", "features=[band_power]", *QUICK]
    core.run_experiment([*words, "cache=cache"], recordings=recordings)
    assert "memory                    1 entries" in command("cache", "cache=cache")[1]
    command("cache", "prune", "cache=cache")
    assert list(Path("cache").rglob("*.fif"))
    command("cache", "prune", "--days", 0, "cache=cache")
    assert [path.name for path in Path("cache").rglob("*") if path.is_file()] == ["CACHEDIR.TAG"]


def test_the_config_is_printed(command):
    assert yaml.safe_load(command(*STUDY, "--cfg", "job")[1])["band"]["high"] == 48


@pytest.mark.slow
def test_an_installed_package_is_listed_and_its_experiment_runs(tmp_path, example_package):
    listing = finish(start("plugins", cwd=tmp_path, env=example_package))
    for part in ("in_phase  (synchrostate-example 0.1.0)", "degrees=45", "naive_bayes", "Vinck"):
        assert part in listing
    small = [*SMALL, *LEAN, "validation.permutations=0", "out=run"]
    output = finish(start("+experiment=example_study", *small, cwd=tmp_path, env=example_package))
    assert "Results" in output, output
    run = core.open_run(tmp_path / "run")
    assert run.summary["classification"]["classifier"] == "naive_bayes"
    assert len(run.tables["strengths"]) == 24
