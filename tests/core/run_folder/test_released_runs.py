"""Run folders that released versions made, on simulated data. Never make these again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import core
from core.config.compose import load_settings
from core.io.run.folder import FORMAT_VERSION

FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def version(request):
    return request.param


@pytest.fixture
def run(tmp_path, version):
    shutil.unpack_archive(FIXTURES / f"run-format-{version}.tar.gz", tmp_path, filter="data")
    return core.open_run(tmp_path / "run")


def test_each_format_opens_whole(run, version):
    assert run.summary["format_version"] == version
    assert run.summary["verdicts"]["classifier"] == "no"
    assert run.summary["simulated"]
    assert run.tables["features"].shape == (6, 14)
    assert all(len(run.tables[name]) for name in run.tables)
    table = run.tables["states"].set_index(["subject", "condition"])
    assert len(run.recordings) == 6
    for recording in run.recordings:
        frames, states = run.connectivity(*recording), run.states(*recording)
        assert states.sizes["state"] == table.loc[recording, "k"]
        means = frames.isel(freq=0).groupby(states["label"]).mean().transpose("label", ...)
        np.testing.assert_allclose(states["centroid"], means, atol=1e-5)
    assert run.group_states("asd", "happy")["network"].max() > 0


def test_each_format_can_be_reported_and_repeated(run, command):
    assert command("report", run.path)[0] == 0
    assert "simulated" in (run.path / "report.html").read_text(encoding="utf-8").lower()
    assert command("repeat", run.path, "out=again", "compute.workers=1")[0] == 0
    assert list(core.open_run("again").tables["features"]) == list(run.tables["features"])


@pytest.mark.parametrize("version", [1])
def test_format_1_is_repeated_without_centering(run):
    assert load_settings([], saved=run.path / "config.yaml").clustering.center is False


def test_a_later_format_is_refused(run):
    (run.path / "summary.json").write_text(json.dumps(run.summary | {"format_version": 999}))
    with pytest.raises(core.SynchrostateError, match="Upgrade"):
        core.open_run(run.path)
