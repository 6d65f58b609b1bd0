"""Downloads, from a server on this machine. The real sources are never contacted."""

import hashlib
import shlex
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from types import SimpleNamespace

import pytest

import core
from core.errors import SynchrostateError
from core.io.datasets import DATASETS, PublicSet, RemoteFile, fetch_dataset

CONTENT = {"a/one [1].edf": b"one", "two.edf": b"two", "subject-info.csv": b"id\n"}


def sha256(content):
    return hashlib.sha256(content).hexdigest()


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serve a folder on loopback, and point every data set at it."""
    folder, asked = tmp_path / "server", []
    (folder / "a").mkdir(parents=True)

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as http:
        threading.Thread(target=http.serve_forever, args=[0.01]).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        url = f"http://127.0.0.1:{http.server_port}/"
        for name, dataset in DATASETS.items():
            monkeypatch.setitem(DATASETS, name, replace(dataset, url=url))
        yield SimpleNamespace(folder=folder, asked=asked)
        http.shutdown()


def publish(folder, content):
    for name, each in content.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(each)
    sums = "".join(f"{sha256(each)} {name}\n" for name, each in content.items())
    (folder / "SHA256SUMS.txt").write_text(sums)


@pytest.fixture
def small(server, monkeypatch):
    publish(server.folder, CONTENT)
    files = [RemoteFile(sha256(CONTENT[name]), name, name) for name in list(CONTENT)[:2]]
    monkeypatch.setattr(PublicSet, "files", lambda _: files)
    return server


def test_files_are_fetched_once_and_credited(small, tmp_path):
    folder = tmp_path / "my data"
    said = fetch_dataset("arithmetic", folder)
    assert {name: (folder / name).read_bytes() for name in CONTENT} == CONTENT
    assert "Zyma" in said
    assert f"data.path={folder.as_posix()}" in shlex.split(said.splitlines()[-1])
    small.asked.clear()
    (folder / "two.edf").unlink()
    fetch_dataset("arithmetic", folder)
    assert small.asked == ["/two.edf"]


@pytest.mark.parametrize("name", ["two.edf", "subject-info.csv"])
def test_a_changed_file_is_not_kept(name, small, tmp_path):
    (small.folder / name).write_bytes(b"<html>Please log in</html>")
    with pytest.raises(SynchrostateError, match=f"{name} does not have the expected checksum"):
        fetch_dataset("arithmetic", tmp_path / "data")
    assert not (tmp_path / "data" / name).exists()


def test_failures_are_explained_and_nothing_is_overwritten(small, tmp_path):
    (small.folder / "two.edf").unlink()
    with pytest.raises(SynchrostateError, match=r"two\.edf could not be downloaded .*HTTP 404"):
        fetch_dataset("eyes", tmp_path)
    (tmp_path / "two.edf").write_bytes(b"mine")
    with pytest.raises(SynchrostateError, match=r"two\.edf is there already"):
        fetch_dataset("eyes", tmp_path)
    assert (tmp_path / "two.edf").read_bytes() == b"mine"
    with pytest.raises(SynchrostateError, match="Did you mean eyes"):
        fetch_dataset("eye", tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "subjects"), [("arithmetic", 14), ("eyes", 2), ("flicker", 12)])
def test_the_printed_command_runs_on_the_real_files(name, subjects, server, real_data, tmp_path):
    dataset = DATASETS[name]
    sources = {file.remote: file.local for file in dataset.files()}
    sources |= {dataset.table: dataset.table} if dataset.table else {}
    publish(server.folder, {k: (real_data / name / v).read_bytes() for k, v in sources.items()})
    _, *words = shlex.split(fetch_dataset(name, tmp_path / name).splitlines()[-1])
    quick = ["compute.workers=1", "report=false", "classifier=none", "checks.enabled=false"]
    run = core.run_experiment([*words, *quick, f"out={tmp_path}/run", f"cache={tmp_path}/cache"])
    assert len(run.tables["features"]) == subjects
