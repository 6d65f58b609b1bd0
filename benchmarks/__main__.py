"""Run the benchmarks and print their table: python -m benchmarks [NAME ...]"""

import argparse
import os
from collections.abc import Callable

from benchmarks.harness import Result
from core.pipeline.workers import ONE_THREAD

HEADER = "| Work | Against | Ours | Theirs | Ratio | Peak MB, ours / theirs | Agreement |"


def benchmarks() -> dict[str, Callable[[], Result | str]]:
    from benchmarks import classification, connectivity, graph, manifold, studies

    known: dict[str, Callable[[], Result | str]] = {}
    for module in (connectivity, graph, classification, studies, manifold):
        known |= module.BENCHMARKS
    return known


def main() -> None:
    # Both sides get one thread. Libraries read these as they load, so they are imported after.
    os.environ.update(ONE_THREAD)
    known = benchmarks()
    parser = argparse.ArgumentParser(description="All of them take about 45 minutes.")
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
