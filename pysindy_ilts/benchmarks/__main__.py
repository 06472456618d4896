"""The command line: ``run`` a study, ``report`` on it, or try a method on ``dysts``."""

import argparse
import sys
from collections.abc import Sequence

from ._methods.registry import METHODS
from ._problems.attractors import LEAST_DEGREE, PERIODS, SAMPLES_A_PERIOD
from ._problems.corruption import FAULTS
from ._problems.systems import PAPER_SYSTEMS, SETUPS, SYSTEMS
from ._reporting.report import report
from ._reporting.survey import survey_table
from ._running.study import DEFAULT_METHODS, run
from ._running.survey import survey

_INTERRUPTED = 130  # the shell's status for Ctrl-C
_METHOD_FORM = "NAME[:OPTION=VALUE]"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m pysindy_ilts.benchmarks",
        description="Compare methods of finding equations in corrupted trajectories.",
    )
    commands = parser.add_subparsers(dest="command", required=True)
    # Options that are left out keep the defaults of run() and survey().
    study, dysts = (
        commands.add_parser(name, help=purpose, argument_default=argparse.SUPPRESS)
        for name, purpose in (
            ("run", "run, resume or extend a study"),
            ("dysts", "try a method on the polynomial systems of the dysts package"),
        )
    )
    add = study.add_argument
    add("--out", required=True, metavar="DIR", help="the folder for the results")
    for option, form, known, default in (
        ("--systems", "NAME", SYSTEMS, PAPER_SYSTEMS),
        ("--methods", _METHOD_FORM, METHODS, DEFAULT_METHODS),
        ("--corruptions", "NAME", FAULTS, ["spikes"]),
    ):
        choices = f"from {', '.join(known)} (default: {' '.join(default)})"
        add(option, nargs="+", metavar=form, help=choices)
    add("--trials", type=int, metavar="N", help="trials for each cell (default: 100)")
    for option, meaning in (
        ("--fractions", "shares of bad samples (default: 0.025, 0.05, ..., 0.2)"),
        ("--sizes", "sizes of outliers over rms, the paper's noise level (default: the same)"),
        ("--noise", "levels of noise on every sample, over rms (default: 0)"),
    ):
        add(option, nargs="+", type=float, metavar="X", help=meaning)
    add(
        "--setup",
        choices=SETUPS,
        help="the paper's text (default), its authors' code, or the text with a constant term",
    )
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add = dysts.add_argument
    add("--method", metavar=_METHOD_FORM, help="as for run (default: joint)")
    add("--systems", nargs="+", metavar="NAME", help="as dysts names them (default: all)")
    for option, kind, meaning in (
        ("--trials", int, "trials for each system (default: 3)"),
        ("--fraction", float, "the share of bad samples (default: 0.1)"),
        ("--size", float, "the size of outliers over rms (default: 1)"),
        ("--noise", float, "noise on every reading, over rms (default: 0.1)"),
        (
            "--periods",
            int,
            f"a record's length, in its fastest state's periods (default: {PERIODS})",
        ),
        ("--samples-a-period", int, f"its sampling (default: {SAMPLES_A_PERIOD})"),
        ("--degree", int, f"the least degree of the library (default: {LEAST_DEGREE})"),
    ):
        add(option, type=kind, metavar="N" if kind is int else "X", help=meaning)
    for add in study.add_argument, dysts.add_argument:
        add("--seed", type=int, metavar="N", help="the seed of all trials (default: 0)")
        add("--workers", type=int, metavar="N", help="processes; -1 for all cores (default: 1)")
        add("--no-progress", dest="progress", action="store_false", help="show no progress bar")
    add = commands.add_parser("report", help="summarize and draw a run").add_argument
    add("folder", metavar="DIR", help="the folder of a run, finished or not")
    add("--methods", nargs="+", metavar="NAME", help="show only these, in this order")
    add("--no-figures", dest="figures", action="store_false", help="needs no matplotlib")
    return parser


def _print(text: str) -> None:
    """Print, with escapes for the characters that the terminal's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    if "±".encode(encoding, "ignore") == b"":
        text = text.replace("±", "+/-")
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def main(argv: Sequence[str] | None = None) -> int:
    options = vars(_parser().parse_args(argv))
    command = options.pop("command")
    try:
        if command == "run":
            run(**options)
        elif command == "dysts":
            _print(survey_table(survey(**options)))
        else:
            _print(report(**options))
    except (ValueError, ImportError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted." + " The same command resumes." * (command == "run"), file=sys.stderr)
        return _INTERRUPTED
    return 0


if __name__ == "__main__":
    sys.exit(main())
