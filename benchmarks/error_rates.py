"""Print the manual's table of error rates: python -m benchmarks.error_rates [PART ...]"""

import argparse
import os
import tempfile
from importlib import import_module
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.rates import HEADER
from core.machine import ONE_THREAD

# Each part is a module with a function `rates`, which takes these arguments after `cases`.
PARTS: dict[str, tuple[str, ...]] = {
    "designs": (),
    "prediction": (),
    "nuisances": ("pictures", "folder"),
    "planted": ("folder",),
    "events": (),
    "calibration": (),
    "state_calibration": (),
    "sweep_rates": (),
}


def main() -> None:
    os.environ.update(ONE_THREAD)
    threadpool_limits(1)
    parser = argparse.ArgumentParser(description="All parts take about an hour on one core.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--cases", type=int, default=200, help="slow parts take a share of these")
    parser.add_argument("--pictures", type=Path, help="the folder of the public `pictures` set")
    parser.add_argument("--folder", type=Path, help="keep the runs here, and reuse those in it")
    asked = parser.parse_args()
    parts = asked.parts or list(PARTS)
    if unknown := set(parts) - PARTS.keys():
        parser.error(f"no part is named {', '.join(unknown)}")
    if "nuisances" in parts and not (asked.pictures and any(asked.pictures.glob("*-epo.fif"))):
        parser.error("the part `nuisances` needs --pictures, a folder of -epo.fif files")
    print(HEADER, "|---" * (HEADER.count("|") - 1) + "|", sep="\n")
    with tempfile.TemporaryDirectory() as temporary:
        given = {"pictures": asked.pictures, "folder": asked.folder or Path(temporary)}
        for part in parts:
            rates = import_module(f"benchmarks.{part}").rates
            for rate in rates(asked.cases, *(given[name] for name in PARTS[part])):
                print(rate, flush=True)


if __name__ == "__main__":
    main()
