"""Shares, containers, and disks that are blind to case."""

import errno
import os
from pathlib import Path

import numpy as np
import pytest

import core
from core import machine
from tests.studies import computed, tables_of, write_study

BARE = ("clustering=none", "features=none", "classifier=none", "checks.enabled=false")


def test_editing_a_run_or_damaging_the_cache_changes_no_later_run(lab):
    first = lab(*BARE)
    before = first.connectivity("s0", "go").to_numpy()
    for chunk in first.path.glob("connectivity.zarr/*/*/connectivity/c*"):
        with chunk.open("r+b") as file:
            file.write(bytes(4000))
    second = lab(*BARE)
    assert computed(second) == {}
    np.testing.assert_array_equal(second.connectivity("s0", "go"), before)

    for chunk in Path(".synchrostate-cache").glob("stages/connectivity/*/group.pack"):
        with chunk.open("r+b") as file:
            file.write(bytes(4000))
    np.testing.assert_array_equal(second.connectivity("s0", "go"), before)
    third = lab(*BARE)
    assert computed(third) == {"connectivity": 12}
    np.testing.assert_array_equal(third.connectivity("s0", "go"), before)


def test_an_open_table_costs_neither_the_old_run_nor_the_work(lab, monkeypatch):
    before, rename = tables_of(lab(*BARE, "out=run").path), Path.rename

    def as_on_windows(path, target):
        if path == Path("run/tables").absolute():
            raise PermissionError(errno.EACCES, "in use", str(path))
        return rename(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", as_on_windows)
        with pytest.raises(core.SynchrostateError, match="Close any program"):
            lab(*BARE, "out=run", "overwrite=true", "band=beta")
    old = core.open_run("run")
    assert (tables_of(old.path), old.config["band"]["name"]) == (before, "gamma")
    assert old.connectivity("s0", "go").max() > 0
    assert computed(lab(*BARE, "out=run", "overwrite=true", "band=beta")) == {}


def test_a_share_without_modes_or_links_will_do(lab, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    for name in ("chmod", "link"):
        monkeypatch.setattr(os, name, refuse)
    assert lab(*BARE).connectivity("s0", "go").max() > 0


def test_conditions_that_differ_only_in_case_get_folders_that_do_not(lab, tmp_path):
    write_study(tmp_path / "cased", subjects=2, conditions=("X", "x"))
    run = lab(*BARE, "data.path=cased")
    folders = [path.name.casefold() for path in run.path.glob("connectivity.zarr/s0/*/")]
    assert len(set(folders)) == 2
    assert not run.connectivity("s0", "X").equals(run.connectivity("s0", "x"))


def test_renaming_a_band_only_labels_the_tests_anew(lab):
    lab("classifier=none")
    renamed = lab("classifier=none", "band.name=fast")
    assert computed(renamed).keys() <= set(renamed.summary["analyses"])
    assert set(renamed.tables["statistics"]["band"]) == {"fast"}


@pytest.mark.parametrize(
    ("membership", "file"),
    [("0::/job/step", "job/memory.max"), ("4:cpu,memory:/job", "cpu,memory/memory.limit_in_bytes")],
)
def test_memory_is_that_of_the_control_group(tmp_path, monkeypatch, membership, file):
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "MEMBERSHIP", tmp_path / "cgroup")
    (tmp_path / "cgroup").write_text(membership)
    (tmp_path / file).parent.mkdir()
    (tmp_path / file).write_text("max")
    assert machine.available_memory() > 1000
    (tmp_path / file).write_text("1000")
    assert machine.available_memory() == 0


def test_memory_is_that_of_the_slurm_job(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1")
    assert machine.available_memory() == 0


def test_a_read_only_install_compiles_into_a_temporary_folder(monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", "")
    machine.find_room_for_kernels()
    assert not os.environ["NUMBA_CACHE_DIR"]
    monkeypatch.setattr(os, "access", lambda *_: False)
    machine.find_room_for_kernels()
    assert Path(os.environ["NUMBA_CACHE_DIR"]).is_dir()
