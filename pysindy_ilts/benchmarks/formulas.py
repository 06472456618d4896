"""Fit written models and find laws with TrimmedODE and its peers, and print Markdown tables.

Run it as ``python -m pysindy_ilts.benchmarks.formulas``. Each table is followed by the fits that
were wrong or warned. docs/formula-evidence.md explains the columns.
"""

import argparse
from collections.abc import Sequence
from functools import partial
from importlib.util import find_spec

import pysindy as ps
from threadpoolctl import threadpool_limits

from ._formulas import coverage, discovery, flows, optimum, written
from ._formulas.laws import LAWS
from ._formulas.markdown import print_table
from ._formulas.models import MODELS
from ._formulas.studies import STUDIES

_GROUPS = "written", "laws", "dysts"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m pysindy_ilts.benchmarks.formulas",
        description=__doc__,
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    add = parser.add_argument
    add(
        "--only",
        nargs="+",
        default=[*_GROUPS, "optimum"],
        metavar="NAME",
        help=f"tables ({', '.join(_GROUPS)}, optimum, coverage), or the names of models, laws, "
        "flows and studies of coverage",
    )
    add("--trials", type=int, default=5, help="draws of each model and law; a flow has one")
    add("--peer-trials", type=int, default=3, help="of those, for the peers; solve_ivp gets one")
    add("--draws", type=int, default=200, help="of each study of coverage")
    add("--seed", type=int, default=0, help="seeds the noise and the outliers")
    return parser


def main(argv: Sequence[str] | None = None) -> None:
    parser = _parser()
    args = parser.parse_args(argv)
    if min(args.trials, args.draws) < 1 or args.peer_trials < 0 or args.seed < 0:
        parser.error(
            "--trials and --draws must be at least 1, and --peer-trials and --seed at least 0"
        )
    own = ["written", "laws", "optimum", "coverage", *MODELS, *LAWS, *STUDIES]
    has_dysts = find_spec("dysts") is not None
    known_flows = list(flows.flows()) if has_dysts and set(args.only) - set(own) else []
    known = [*own, "dysts", *known_flows]
    if unknown := [name for name in args.only if name not in known]:
        parser.error(f"--only {unknown[0]} is unknown; choose from {', '.join(known)}.")

    models, laws, chosen_flows = (
        [name for name in names if group in args.only or name in args.only]
        for group, names in zip(_GROUPS, (list(MODELS), list(LAWS), known_flows), strict=True)
    )
    chosen_flows = [name for name in chosen_flows if name in args.only or flows.is_small(name)]
    timed = list(optimum.NAMES) if "optimum" in args.only else []
    studies = [name for name in STUDIES if "coverage" in args.only or name in args.only]
    draws = {"seed": args.seed, "trials": args.trials, "peer_trials": args.peer_trials}
    with threadpool_limits(1):
        print_table(written.HEADER, models, partial(written.rows, **draws))
        print_table(discovery.HEADER, laws, partial(discovery.rows, **draws))
        print_table(flows.HEADER, chosen_flows, partial(flows.rows, seed=args.seed))
        print_table(
            optimum.header(), timed, partial(optimum.rows, seed=args.seed, trials=args.trials)
        )
        print_table(
            coverage.HEADER, studies, partial(coverage.rows, seed=args.seed, draws=args.draws)
        )
    if timed and "libRoadRunner" not in optimum.peers():
        print("Left out: libRoadRunner needs pip install 'pysindy_ilts[roadrunner]'.")
    if laws and not hasattr(ps, "SINDyPI"):
        print("Left out: SINDy-PI needs pip install cvxpy.")
    if "dysts" in args.only and not has_dysts:
        print("Left out: the flows of dysts need pip install 'pysindy_ilts[dysts]'.")


if __name__ == "__main__":
    main()
