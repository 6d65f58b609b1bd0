"""Run the benchmarks and print their table: python -m benchmarks [NAME ...]"""

import argparse
import os
import pkgutil
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.harness import Result
from core.machine import ONE_THREAD

HEADER = "| Work | Against | Ours | Theirs | Ratio | Peak MB, ours / theirs | Agreement |"


def benchmarks() -> dict[str, Callable[[], Result | str]]:
    """Return the BENCHMARKS of every module here."""
    known: dict[str, Callable[[], Result | str]] = {}
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if not module.name.startswith("_"):
            known |= getattr(import_module(f"benchmarks.{module.name}"), "BENCHMARKS", {})
    return known


def main() -> None:
    # Both sides get one thread: in libraries that load from now on, and in those that have loaded.
    os.environ.update(ONE_THREAD)
    threadpool_limits(1)
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Users keep their compiled source.
    known = benchmarks()
    parser = argparse.ArgumentParser(description="All of them take about two hours.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or list(known)
    if unknown := set(names) - known.keys():
        parser.error(f"no benchmark is named {', '.join(unknown)}")
    print(HEADER, "|---" * 7 + "|", sep="\n")
    for name in names:
        result = known[name]()
        print(result if isinstance(result, str) else _row(result), flush=True)


def _row(result: Result) -> str:
    cells = [
        result.work,
        result.peer,
        f"{result.ours_seconds:.3g} s",
        f"{result.peer_seconds:.3g} s",
        f"{result.peer_seconds / result.ours_seconds:.3g}×",
        f"{result.ours_megabytes:,.0f} / {result.peer_megabytes:,.0f}",
        result.agreement,
    ]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    main()
