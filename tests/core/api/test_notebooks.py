"""Studies from Python, and in a real Jupyter kernel."""

import os
import sys
from pathlib import Path

import mne
import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

import core
from tests.studies import LEAN, QUICK, write_subject

STUDY = ["+experiment=asd_gamma", "classifier=none", "checks.enabled=false", *QUICK, *LEAN]


def test_objects_in_memory_give_the_features_of_their_files(lab):
    files = sorted(Path("eeg").glob("*.fif"))
    recordings = {path.name[:2]: mne.read_epochs(path, verbose="error") for path in files}
    table = pd.read_csv("eeg/participants.tsv", sep="\t")
    run = core.run_experiment(STUDY, recordings=recordings, participants=table)
    from_files = core.run_experiment([*STUDY, "data.path=eeg"])
    pd.testing.assert_frame_equal(run.tables["features"], from_files.tables["features"])
    with pytest.raises(core.SynchrostateError, match="not both"):
        core.run_experiment([*STUDY, "data.path=eeg"], recordings=recordings)


def test_all_recordings_make_one_lazy_dataset(lab):
    write_subject("eeg/s2-epo.fif", seed=2, conditions=["go"])
    run = core.run_experiment([*STUDY, "data.path=eeg"])
    frames, states = run.dataset("connectivity")["connectivity"], run.dataset("states")
    assert frames.chunks
    assert frames.dims[:2] == ("subject", "condition")
    assert frames["group"].values.tolist() == ["patient", "control"] * 3
    np.testing.assert_array_equal(frames.loc["s3", "stop"], run.connectivity("s3", "stop"))
    np.testing.assert_array_equal(states["label"].loc["s1", "go"], run.states("s1", "go")["label"])
    assert frames.loc["s2", "stop"].isnull().all()
    assert (states["label"].loc["s2", "stop"] == -1).all()


def test_single_trials_get_an_axis_of_their_own(lab):
    each = ["connectivity=plv", "connectivity.trials=each", "connectivity.window=sliding"]
    run = core.run_experiment([*STUDY, "data.path=eeg", *each, "clustering=none", "features=none"])
    frames, own = run.dataset("connectivity")["connectivity"], run.connectivity("s1", "go")
    third = frames.loc["s1", "go"].sel(trial=2)
    np.testing.assert_array_equal(third, own.isel(time=(own["segment"] == 2).values))


@pytest.mark.slow
def test_a_notebook_shows_a_preview_progress_and_the_answer(lab, monkeypatch):
    monkeypatch.setenv("PATH", os.pathsep.join([str(Path(sys.executable).parent), os.defpath]))
    cells = [
        f"import core\nwords = {[*STUDY, 'data.path=eeg']}",
        "core.run_experiment([*words, 'dry_run=true'])",
        "run = core.run_experiment([*words, 'compute.workers=2'])\nrun",
        "core.run_sweep([*words, 'band=alpha,beta', 'out=sweep'])",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(each) for each in cells])
    client, seen = NotebookClient(notebook, timeout=600), []
    process = client.process_message
    monkeypatch.setattr(client, "process_message", lambda m, *a: seen.append(m) or process(m, *a))
    _, preview, run, sweep = (cell.outputs for cell in client.execute().cells)
    assert "6 subjects (control: 3, patient: 3)" in preview[-1].data["text/plain"]
    assert "Do the groups differ?" in run[-1].data["text/html"]
    assert "text/html" in sweep[-1].data
    assert any("<progress" in str(message["content"].get("data")) for message in seen)
