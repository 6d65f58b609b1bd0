"""Let concurrent runs take turns at an entry. A lock only saves work, so none is ever needed."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


@contextmanager
def taking_turns(lock: Path) -> Iterator[None]:
    """Wait for whoever holds the lock. Where the file system has no locks, go straight on.

    Only the system's own locks will do, since they end with their process. A marker file left by
    a killed run would block for ever.
    """
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                handle = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
                stack.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX)
        try:
            yield
        finally:
            with suppress(OSError):
                lock.unlink()
