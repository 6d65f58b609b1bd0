"""Gather a run's warnings and notes, saying each once, with whom it concerns."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from core.errors import Note, SynchrostateWarning, collecting
from core.wording import listed


class Messages:
    def __init__(self) -> None:
        self._concerned: dict[tuple[bool, str], dict[str, None]] = {}
        self._out_of: dict[tuple[bool, str], int] = {}
        self._said: list[SynchrostateWarning] = []

    def add(
        self, warnings: Iterable[str], notes: Iterable[str], label: str = "", out_of: int = 1
    ) -> None:
        for key in [*((True, text) for text in warnings), *((False, text) for text in notes)]:
            self._concerned.setdefault(key, {})[label] = None
            self._out_of[key] = out_of

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Take in what this process says through `warn` and `note`."""
        with collecting() as self._said:
            yield

    @property
    def warnings(self) -> list[str]:
        return self._texts(doubts=True)

    @property
    def notes(self) -> list[str]:
        return self._texts(doubts=False)

    def _texts(self, *, doubts: bool) -> list[str]:
        own = [str(each) for each in self._said if isinstance(each, Note) != doubts]
        others = [
            self._text(key) for key in self._concerned if key[0] == doubts and key[1] not in own
        ]
        return list(dict.fromkeys(own + others))

    def _text(self, key: tuple[bool, str]) -> str:
        labels = list(self._concerned[key])
        concerns_all = "" in labels or len(labels) >= self._out_of[key]
        return key[1] if concerns_all else f"{key[1]} [{listed(labels, 6)}]"
