"""A progress bar for notebooks."""

import html
import sys
import time
from typing import Any

from core.engine.runner import Progress

REDRAW_SECONDS = 0.2


def notebook_progress() -> Progress | None:
    """Return a bar that redraws itself in a Jupyter notebook, or None anywhere else."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        return None
    from IPython.display import HTML, display

    handle: Any = display(HTML(""), display_id=True)
    drawn = 0.0

    def progress(title: str, done: int, total: int) -> None:
        nonlocal drawn
        if 0 < done < total and time.monotonic() - drawn < REDRAW_SECONDS:
            return
        drawn = time.monotonic()
        bar = f'<progress value="{done}" max="{total}"></progress> {done}/{total} '
        handle.update(HTML(bar + html.escape(title) if done < total else ""))

    return progress
