import errno
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from core.engine import cache as cache_module
from core.engine.cache import DAY, RECORD, Cache
from core.errors import note, warn

KEY, OTHER = "a" * 32, "b" * 32


@pytest.fixture
def cache(tmp_path):
    cache = Cache.at(tmp_path / "cache")
    cache.create()
    return cache


def write(folder):
    (folder / "chunk").write_bytes(b"12345")
    warn("doubt")
    note("decision")
    return {"answer": 42, "undefined": float("nan")}


def test_an_entry_keeps_its_result_and_what_was_said(cache):
    assert cache.produce("stage", KEY, write)[1]
    entry, computed = cache.produce("stage", KEY, pytest.fail)
    assert not computed
    assert entry.result == {"answer": 42, "undefined": None}
    assert (entry.warnings, entry.notes) == (["doubt"], ["decision"])


@pytest.mark.parametrize(
    ("file", "content"),
    [
        ("chunk", None),
        ("chunk", b"12"),
        ("chunk", b"12346"),
        (RECORD, b"[]"),
        (RECORD, b"{"),
        (RECORD, None),
    ],
)
def test_a_damaged_entry_is_computed_again(cache, file, content):
    path = cache.produce("stage", KEY, write)[0].folder / file
    path.unlink() if content is None else path.write_bytes(content)
    assert cache.find("stage", KEY) is None
    entry, computed = cache.produce("stage", KEY, write)
    assert computed
    assert (entry.folder / "chunk").read_bytes() == b"12345"


def test_an_edited_result_is_not_believed(cache):
    record = cache.produce("stage", KEY, write)[0].folder / RECORD
    record.write_text(record.read_text().replace('"answer": 42', '"answer": 43'))
    assert cache.produce("stage", KEY, write)[0].result["answer"] == 42


def test_a_lock_left_where_the_disk_has_no_locks_stops_nothing(cache, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    (cache.stages / "stage").mkdir()
    (cache.stages / "stage" / f"{KEY}.lock").write_text("another node")
    assert cache.produce("stage", KEY, write)[1]


def test_a_failed_job_leaves_no_entry(cache):
    def half(folder):
        write(folder)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cache.produce("stage", KEY, half)
    assert not list(cache.stages.rglob("chunk"))


@pytest.mark.skipif(os.name != "posix", reason="on Windows, runs do not wait for each other")
def test_concurrent_runs_compute_an_entry_once(cache):
    together = threading.Barrier(4)

    def produce(_):
        together.wait()
        return cache.produce("stage", KEY, lambda folder: time.sleep(0.05) or write(folder))[1]

    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(produce, range(4))) == 1


def test_pruning_removes_only_what_is_ours_and_unused(cache):
    old = cache.produce("stage", KEY, write)[0]
    cache.produce("stage", OTHER, write)
    foreign = cache.stages / "stage" / "thesis.tex"
    foreign.touch()
    os.utime(old.folder / RECORD, (0, time.time() - 40 * DAY))
    assert cache.usage()["stage"].bytes == 10
    assert cache.prune(days=30).entries == 1
    assert (cache.find("stage", KEY), bool(cache.find("stage", OTHER))) == (None, True)
    assert cache.prune(days=0).entries == 1
    assert foreign.exists()


def test_an_edit_that_keeps_size_and_date_changes_the_checksum(tmp_path, monkeypatch, cache):
    monkeypatch.setattr(cache_module, "SETTLED_NS", 0)
    path = tmp_path / "a.edf"
    path.write_bytes(b"abc")
    before = path.stat()
    assert cache_module.checksums([path], cache)[path].startswith("ba7816bf")  # SHA-256 of abc
    time.sleep(0.02)
    path.write_bytes(b"abd")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert not cache_module.checksums([path], cache)[path].startswith("ba7816bf")
