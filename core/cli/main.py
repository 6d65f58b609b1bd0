"""The command line: read the arguments, and turn every user's mistake into one message."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from core.errors import SynchrostateError
from core.machine import take_over_process

HELP = """\
Synchrostate: dynamic EEG connectivity, its states, and whether groups differ.

usage: synchrostate +experiment=NAME [KEY=VALUE ...]     (or python -m core ...)

  synchrostate +experiment=asd_gamma                     a simulated cohort
  synchrostate +experiment=asd_gamma data.path=FOLDER    your own EEG
  ... dry_run=true                                       show what was found, and stop
  synchrostate -m ... band=beta,gamma out=FOLDER         a sweep
  synchrostate -m ... +sweep=robustness                  do the findings hold?

experiments: asd_gamma, asd_states, anxiety_states, asd_coherence, anxiety_manifold
  (the five papers); rest_states, microstates, hmm_states (resting EEG and single trials)

common settings:
  data.path, data.pattern (such as SUBJECT_CONDITION.edf), data.group_column
  steps, band, connectivity, clustering, network, features, classifier, compute
  statistics.covariates=[age,sex], validation.target, checks.enabled=false
  +protocol=published, out, cache, seed, overwrite, strict, plugins=[FILE.py]

other commands:
  data NAME [FOLDER]             download public EEG: arithmetic, eyes or flicker
  predict RUN data.path=FOLDER   apply a run's classifier to new recordings
  settings [WORD]                explain every setting, or those with WORD in their name
  plugins [FILE.py ...]          list plugins, their parameters, origin and citation
  report RUN                     make a run's or a sweep's report again
  repeat RUN [KEY=VALUE ...]     run again from a run's config.yaml
  cache [cache=FOLDER]           show the cache's size
  cache prune [--days N]         remove what was unused for N days (30; 0 for all)

options:
  -m, --multirun                 sweep over values given as a,b
  -c job, --cfg job              print the whole config, and stop
  -cd, --config-dir FOLDER       look for your own YAML here, besides ./conf
  --version

Set SYNCHROSTATE_DEBUG=1 to see tracebacks.
"""
INTERRUPTED = 130


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> None:  # type: ignore[override]
        raise SynchrostateError(f"{message}. See `synchrostate --help`.")


def program() -> int:
    """Be the whole process, and so free to tune it."""
    take_over_process()
    return main()


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")  # names in any script, on any terminal
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return _dispatch(arguments)
    except SynchrostateError as error:
        if os.environ.get("SYNCHROSTATE_DEBUG"):
            raise
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nStopped. The same command goes on from what was finished.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _dispatch(arguments: list[str]) -> int:
    if not arguments or {"-h", "--help", "help"} & set(arguments):
        print(HELP, end="")
        return 0
    parser = Parser(add_help=False, allow_abbrev=False)
    parser.add_argument("words", nargs="*")
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-c", "--cfg", choices=["job"])
    parser.add_argument("--resolve", action="store_true")  # Hydra's habit; values always are
    parser.add_argument("-cd", "--config-dir", action="append", type=Path, default=[])
    parser.add_argument("--days", type=float, default=30)
    parser.add_argument("--version", action="store_true")
    options = parser.parse_intermixed_args(arguments)
    if options.version:
        from importlib.metadata import version

        print(f"synchrostate {version('synchrostate')}")
        return 0

    from core.cli import commands
    from core.sweeps.request import asks_for_sweep

    saved, words = None, options.words
    match words:
        case ["plugins", *files]:
            return commands.list_plugins(files)
        case ["settings", *word] if len(word) <= 1:
            return commands.list_settings(*word)
        case ["cache", "prune", *overrides]:
            return commands.prune_cache(overrides, options.days)
        case ["cache", *overrides]:
            return commands.show_cache(overrides)
        case ["report", folder]:
            return commands.report(Path(folder))
        case ["repeat", _, *_] if options.multirun:
            raise SynchrostateError("repeat makes one run. To sweep, give -m with +experiment=.")
        case ["repeat", folder, *overrides]:
            saved, words = Path(folder), overrides
        case ["predict", folder, *overrides]:
            return commands.predict(Path(folder), overrides, options.config_dir)
        case ["data", name, *place] if len(place) <= 1:
            return commands.fetch_data(name, *map(Path, place))
        case ["data", *_]:
            raise SynchrostateError("Name one public set: synchrostate data NAME [FOLDER].")
        case ["report" | "repeat" | "predict" as command, *_]:
            raise SynchrostateError(f"Name one run folder: synchrostate {command} RUN.")
    if options.cfg:
        return commands.show_config(words, options.config_dir, saved)
    if not saved and (options.multirun or asks_for_sweep(words, options.config_dir)):
        return commands.sweep(words, options.config_dir)
    return commands.run(words, options.config_dir, saved)
