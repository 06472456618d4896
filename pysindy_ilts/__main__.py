"""The demo: corrupt a known system's trajectory, then fit it with STLSQ and with ILTSSTLS."""

import argparse
from collections.abc import Sequence
from copy import deepcopy
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pysindy as ps

from . import ILTSSTLS, TrimmedDerivative, plotting, repair
from ._typing import Floats
from .benchmarks import System, corrupt, make_system
from .benchmarks._problems.corruption import FAULTS
from .benchmarks._problems.systems import SYSTEMS


def main(argv: Sequence[str] | None = None) -> None:
    parser = _parser()
    args = parser.parse_args(argv)
    if args.save and find_spec("matplotlib") is None:
        parser.error("--save needs matplotlib: pip install matplotlib")
    if args.save and not args.save.parent.is_dir():
        parser.error(f"--save {args.save}: there is no folder {args.save.parent}; create it first.")
    if args.seed < 0:
        parser.error(f"--seed {args.seed} is negative; give a whole number from 0.")
    system = make_system(args.system)
    try:
        x, bad = corrupt(
            system.x,
            corruption=args.corruption,
            fraction=args.fraction,
            size=args.size,
            noise=args.noise,
            random_state=args.seed,
        )
    except ValueError as error:
        parser.error(str(error))

    names = list("SIR" if system.name == "sir" else "xyz")[: x.shape[1]]
    derivative = TrimmedDerivative() if args.repair else None
    plain = ps.SINDy(ps.STLSQ(system.threshold), deepcopy(system.library))
    ours = ps.SINDy(ILTSSTLS(system.threshold), deepcopy(system.library), derivative)
    for model in plain, ours:
        model.fit(x, t=system.t, feature_names=names)

    print(f"{system.name}: {bad.any(axis=1).sum()} of {len(x)} samples are bad ({args.corruption})")
    terms = ours.get_feature_names()
    _show("True equations", system.coefficients, names, terms)
    for title, model in ("STLSQ", plain), ("ILTSSTLS, told nothing about the outliers", ours):
        _show(f"{title}: {_verdict(model, system)}", model.coefficients(), names, terms)
    print()
    if derivative:
        print(f"Rejected {derivative.outlier_mask_.sum()} of {x.size} readings.")
    print(f"Trimmed {(~ours.optimizer.inlier_mask_.all(axis=1)).sum()} of {len(x)} rows.")
    if not derivative:
        print(f"Estimated share of bad samples: {ours.optimizer.outlier_fraction_:.1%}.")
    if args.save:
        try:
            _save(args.save, system, x, plain, ours)
        except (OSError, ValueError) as error:
            parser.error(f"--save {args.save}: {error}")
        print(f"Saved {args.save}.")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m pysindy_ilts",
        description=__doc__,
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    add = parser.add_argument
    add("--system", choices=SYSTEMS, default="lorenz", help="the true equations")
    add("--corruption", choices=FAULTS, default="spikes", help="how samples go bad")
    add("--fraction", type=float, default=0.1, help="the share of bad samples")
    add("--size", type=float, default=0.5, help="an outlier's size, in units of the signal's rms")
    add("--noise", type=float, default=0.0, help="noise on every reading, in the same units")
    add("--repair", action="store_true", help="differentiate with TrimmedDerivative")
    add("--seed", type=int, default=0, help="seeds the corruption")
    add("--save", type=Path, metavar="FILE.png", help="save a picture of the fit")
    return parser


def _verdict(model: ps.SINDy, system: System) -> str:
    found, true = model.coefficients() != 0, system.coefficients != 0
    if np.array_equal(found, true):
        return "exactly the right terms"
    return f"{(found & ~true).sum()} false and {(true & ~found).sum()} missing terms"


def _show(title: str, coefficients: Floats, names: list[str], terms: list[str]) -> None:
    print(f"\n{title}")
    for name, row in zip(names, coefficients, strict=True):
        parts = [f"{value:.3f} {term}" for value, term in zip(row, terms, strict=True) if value]
        print(f"  {name}' = {' + '.join(parts).replace('+ -', '- ') or 0}")


def _save(path: Path, system: System, x: Floats, plain: ps.SINDy, ours: ps.SINDy) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 6.5), layout="constrained")
    axes = figure.subplot_mosaic("TT;RC", width_ratios=[2, 3])
    if isinstance(ours.differentiation_method, TrimmedDerivative):
        plotting.plot_repair(repair(x, system.t), x, system.t, ax=axes["T"])
    else:
        plotting.plot_trajectory(ours, x, system.t, ax=axes["T"])
    plotting.plot_residuals(ours, ax=axes["R"])
    models = {"true": system.coefficients, "ILTSSTLS": ours, "STLSQ": plain}
    plotting.plot_coefficients(models, ax=axes["C"])
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main()
