"""Public EEG to try Synchrostate on, downloaded file by file from its source and checked."""

import re
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import yaml

from core.errors import SynchrostateError, suggest

TIMEOUT_SECONDS = 60


class RemoteFile(NamedTuple):
    """A file's SHA-256, its path below the data set's address, and its name on disk."""

    checksum: str
    remote: str
    local: str


@dataclass(frozen=True)
class PublicSet:
    """`table` is checked against the source's own SHA256SUMS.txt, and all else against ours."""

    name: str
    title: str
    url: str
    credit: str
    overrides: list[str]
    table: str | None = None

    def files(self) -> list[RemoteFile]:
        registry = resources.files(__package__).joinpath(f"{self.name}.txt")
        lines = map(str.split, registry.read_text(encoding="utf-8").splitlines())
        return [RemoteFile(checksum, names[0], names[-1]) for checksum, *names in lines]


_CATALOGUE = yaml.safe_load(resources.files(__package__).joinpath("catalogue.yaml").read_bytes())
DATASETS = {name: PublicSet(name, **fields) for name, fields in _CATALOGUE.items()}


def fetch_dataset(
    name: str, folder: Path | None = None, progress: Callable[[str], None] | None = None
) -> str:
    """Download a data set into `folder`, by default its name. Return its credit and a command.

    Files that are already there are checked and kept. None is ever overwritten.
    """
    if name not in DATASETS:
        raise SynchrostateError(f"There is no data set {name}. {suggest(name, DATASETS)}")
    dataset, folder = DATASETS[name], Path(folder or name).expanduser()
    files = dataset.files()
    for number, file in enumerate(files, 1):
        if progress:
            progress(f"{file.local} ({number} of {len(files)})")
        _download(dataset, file, folder)
    if dataset.table and not (folder / dataset.table).exists():  # users add columns to it
        _download(dataset, _listed_at_source(dataset, dataset.table), folder)
    first, *others = dataset.overrides
    command = " ".join(map(_quoted, [first, f"data.path={folder.as_posix()}", *others]))
    return (
        f"{folder} holds {dataset.title}. They are not clinical recordings.\n\n"
        f"{dataset.credit}\n\nTry:\n\n  synchrostate {command}"
    )


def _download(dataset: PublicSet, file: RemoteFile, folder: Path) -> None:
    import pooch

    path, url = folder / file.local, dataset.url + quote(file.remote)
    if path.is_file():
        if pooch.file_hash(str(path)) != file.checksum:
            raise SynchrostateError(
                f"{path} is there already, but is not the data set's file. Remove it, or choose "
                "another folder."
            )
        return
    checksum, logger = f"sha256:{file.checksum}" if file.checksum else None, pooch.get_logger()
    level, downloader = logger.level, pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)
    logger.setLevel("WARNING")
    try:
        pooch.retrieve(url, checksum, path.name, path.parent, downloader=downloader)
    except ValueError as error:
        raise SynchrostateError(
            f"{url} does not have the expected checksum, so it was not kept. Try again. If this "
            "repeats, a proxy is answering in its place, or the file has changed at its source."
        ) from error
    except OSError as error:
        status = getattr(getattr(error, "response", None), "status_code", None)
        cause = f"HTTP {status}" if status else error.strerror or type(error).__name__
        raise SynchrostateError(
            f"{url} could not be downloaded to {folder} ({cause}). Check the connection "
            "and the folder, and try again: the files so far are kept."
        ) from error
    finally:
        logger.setLevel(level)


def _listed_at_source(dataset: PublicSet, name: str) -> RemoteFile:
    sums = "SHA256SUMS.txt"
    with tempfile.TemporaryDirectory() as scratch:
        _download(dataset, RemoteFile("", sums, sums), Path(scratch))
        text = Path(scratch, sums).read_text(encoding="utf-8", errors="replace")
    found = re.search(rf"(?m)^([0-9a-f]{{64}}) [ *]?{re.escape(name)}$", text)
    if found is None:
        raise SynchrostateError(
            f"{dataset.url}{sums} has no checksum for {name}. Download it from there yourself."
        )
    return RemoteFile(found[1], name, name)


def _quoted(word: str) -> str:
    """Quote for any usual shell. Windows' does not know single quotes."""
    if re.fullmatch(r"[\w+=./:-]+", word):
        return word
    key, _, value = word.partition("=")
    if key == "data.path" and not re.fullmatch(r"[\w ./:-]+", value):
        word = f"{key}='{value}'"
    return f'"{word}"'
