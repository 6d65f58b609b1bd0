"""Write MNE objects from memory as files, which a study then reads like any others."""

import hashlib
import re
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TypeAlias

import mne
import numpy as np
import pandas as pd

from core.errors import SynchrostateError
from core.io.discovery.participants import match_subjects
from core.wording import listed, tidy

Recording: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs
Recordings: TypeAlias = Mapping[str, Recording | Mapping[str, Recording]]

# What some system forbids in a folder's name, or what discovery takes for something else.
_UNFIT = re.compile(
    r'[<>:"/\\|?*\x00-\x1f]|^[.~]|[. ]$|^$|\.(zarr|mff)$|^(con|prn|aux|nul|com\d|lpt\d)$',
    re.IGNORECASE,
)


def write_cohort(
    folder: Path, recordings: Recordings, participants: pd.DataFrame | None = None
) -> dict[str, str]:
    """Write a cohort below `folder`, and return the settings that read it.

    Its folder is named by its content, and holds the same bytes each time, so that the cache
    knows a recording again. Samples are stored at double precision.
    """
    named = dict(_flatten(recordings))
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".") as scratch:
        draft = Path(scratch, "cohort")
        for names, recording in named.items():
            _save(recording, draft.joinpath(*names), "_".join(names))
        if participants is not None:
            table = _with_ids(participants, {names[0] for names in named})
            table.to_csv(draft / "participants.csv", index=False, lineterminator="\n")
        home = folder / _digest(draft)
        if home.exists() and _digest(home) != home.name:  # damaged since it was written
            home.rename(Path(scratch, "damaged"))
        try:
            draft.rename(home)
        except OSError:
            if not home.is_dir():
                raise
    by_condition = len(next(iter(named))) == 2
    pattern = "SUBJECT/CONDITION/*" if by_condition else "SUBJECT/*"
    return {"data.path": str(home.absolute()), "data.pattern": pattern}


def _flatten(recordings: Recordings) -> Iterator[tuple[tuple[str, ...], Recording]]:
    """Yield each recording with its subject, and its condition if they are given."""
    if not isinstance(recordings, Mapping) or not recordings:
        raise SynchrostateError(
            'recordings must map each subject to an MNE Raw or Epochs, as in {"s01": raw}, or to '
            'one for each condition, as in {"s01": {"rest": raw, "task": other}}.'
        )
    nested = {str(name) for name, each in recordings.items() if isinstance(each, Mapping)}
    if nested and len(nested) < len(recordings):
        raise SynchrostateError(
            f"recordings names conditions for {listed(sorted(nested), 3)}, but not for every "
            "subject. Name them for all, or for none."
        )
    _check_names(list(recordings), "subject")
    _check_names(
        list({n: 0 for e in recordings.values() if isinstance(e, Mapping) for n in e}), "condition"
    )
    for subject, each in recordings.items():
        parts = each if isinstance(each, Mapping) and each else {None: each}
        for condition, recording in parts.items():
            names = (str(subject),) if condition is None else (str(subject), str(condition))
            if not isinstance(recording, mne.io.BaseRaw | mne.BaseEpochs):
                raise SynchrostateError(
                    f"In recordings, {'/'.join(names)} is a {type(recording).__name__}. Give an "
                    "MNE Raw or Epochs; mne.io.RawArray makes one from an array."
                )
            yield names, recording


def _check_names(names: list[str], kind: str) -> None:
    seen: dict[str, object] = {}
    for name in names:
        if _UNFIT.search(str(name)) or tidy(str(name)) != str(name):
            raise SynchrostateError(
                f"The {kind} {name!r} in recordings cannot be the name of a folder. "
                "Name it with letters, digits, - and _."
            )
        if (first := seen.setdefault(str(name).casefold(), name)) != name:
            raise SynchrostateError(
                f"The {kind}s {first!r} and {name!r} in recordings would share a folder on Windows "
                "and macOS. Rename one."
            )


def _save(recording: Recording, folder: Path, name: str) -> None:
    folder.mkdir(parents=True)
    with mne.use_log_level("error"):
        if isinstance(recording, mne.BaseEpochs):
            # Saving drops bad epochs in place, and the caller's object must not change.
            copy = recording if recording.preload else recording.copy()
            copy.save(folder / f"eeg_{name}-epo.fif", fmt="double")
        else:
            recording.save(folder / f"eeg_{name}_raw.fif", fmt="double")


def _with_ids(participants: pd.DataFrame, subjects: set[str]) -> pd.DataFrame:
    """Return the table with its IDs in a column, if they were its index."""
    if not isinstance(participants, pd.DataFrame):
        raise SynchrostateError(
            f"participants is a {type(participants).__name__}. Give a pandas DataFrame with a row "
            "for each subject, or name a file in data.participants."
        )
    index = participants.index
    is_default = isinstance(index, pd.RangeIndex) or (
        index.name is None and index.dtype.kind == "i"
    )
    columns = [participants.iloc[:, at] for at in range(participants.shape[1])]

    def found(cells: "pd.Index | pd.Series", is_id: bool) -> int:
        return len(match_subjects(np.asarray(cells, str).tolist(), subjects, is_id))

    in_columns = max((found(column, False) for column in columns), default=0)
    if found(index, not is_default) > in_columns:
        return participants.rename_axis("participant_id").reset_index(allow_duplicates=True)
    return participants


def _digest(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        with path.open("rb") as file:
            content = hashlib.file_digest(file, "sha256").digest()
        digest.update(path.relative_to(folder).as_posix().encode() + b"\0" + content)
    return digest.hexdigest()[:16]
