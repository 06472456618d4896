"""Time and memory, as ratios to peers that run in turn on one thread.

Run it as ``python -m pysindy_ilts.benchmarks.speed``.
"""

import argparse
import tracemalloc
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from time import process_time

import numpy as np
import pysindy as ps
from threadpoolctl import threadpool_limits

from .. import ILTSSTLS, TrimmedDerivative, TrimmedODE, TrimmedSINDy, repair
from .._lts.budget import rows_to_keep
from .._typing import Floats, Indices, Mask
from ._methods.registry import METHODS
from ._problems.corruption import corrupt
from ._problems.systems import PAPER_SYSTEMS, RECIPES, System, make_system
from ._problems.trial import Cell, draw_trial

_FRACTION, _THRESHOLD = 0.1, 0.1  # the middle of the paper's grid, and its Lorenz threshold
_SMALL = 1001  # the paper's record
_LEAST_ROWS = 200  # ten for each term of the library
_WIDE = 3001  # samples of Lorenz-96, which has 66 terms for each of ten states
_JOINT_STEP = 0.01  # resolves Lorenz-96, and is the same at every length
_RUNS = 24
_Figure = tuple[str, float]


def _lorenz(n: int, noise: float = 0.0) -> tuple[Floats, Floats]:
    """Corrupted samples, 0.02 apart as in the paper, or closer where that would pass t = 100."""
    t = np.linspace(0, min(0.02 * (n - 1), 100), n, dtype=np.float64)
    x = _clean(RECIPES["lorenz"].equations, RECIPES["lorenz"].x0, t)
    return corrupt(x, fraction=_FRACTION, size=0.1, noise=noise, random_state=0).x, t


def _clean(equations: dict[str, dict[str, float]], x0: Sequence[float], t: Floats) -> Floats:
    library = ps.PolynomialLibrary(2)
    return System.from_equations(
        "timed", equations, x0=x0, t=t, library=library, threshold=_THRESHOLD, rtol=1e-8
    ).x


def _lorenz96(t: Floats, n_states: int = 10) -> Floats:
    def term(*states: int) -> str:
        return " ".join(f"x{k}" for k in sorted(state % n_states for state in states))

    equations = {
        term(k): {term(k + 1, k - 1): 1.0, term(k - 2, k - 1): -1.0, term(k): -1.0, "1": 8.0}
        for k in range(n_states)
    }
    return _clean(equations, list(2 + 3 * np.sin(np.arange(n_states) ** 2)), t)


def _rows(n: int) -> tuple[Floats, Floats]:
    x, t = _lorenz(n)
    return np.asarray(ps.PolynomialLibrary(3).fit_transform(x)), np.gradient(x, t, axis=0)


def _ensemble(x: Floats, t: Floats, degree: int = 3) -> ps.SINDy:
    optimizer = ps.EnsembleOptimizer(ps.STLSQ(_THRESHOLD), bagging=True)
    return ps.SINDy(optimizer, ps.PolynomialLibrary(degree)).fit(x, t=t)


def _textbook(a: Floats, targets: Floats) -> Floats:
    """The paper's Algorithm 3 as it is written: a full sort and a fresh solve at every step."""
    n_inliers = rows_to_keep(_FRACTION, 3, None, *a.shape)
    coef = np.zeros((targets.shape[1], a.shape[1]))
    for b, out in zip(targets.T, coef, strict=True):
        kept: Indices = np.arange(len(a))
        previous = np.inf
        while True:
            squares = (a @ np.linalg.lstsq(a[kept], b[kept])[0] - b) ** 2
            kept = np.argsort(squares)[:n_inliers]
            if squares[kept].sum() >= previous:
                break
            previous = squares[kept].sum()
        active: Mask = np.ones(a.shape[1], dtype=bool)
        while True:
            out[:] = 0
            out[active] = np.linalg.lstsq(a[kept][:, active], b[kept])[0]
            if np.array_equal(np.abs(out) > _THRESHOLD, active):
                break
            active = np.abs(out) > _THRESHOLD
    return coef


def _published(a: Floats, b: Floats) -> ILTSSTLS:
    return ILTSSTLS(_THRESHOLD, outlier_fraction=_FRACTION, init="ols").fit(a, b)


def _automatic(a: Floats, b: Floats) -> ILTSSTLS:
    return ILTSSTLS(_THRESHOLD).fit(a, b)


def _seconds(repeats: int, *actions: Callable[[], object]) -> Floats:
    """The least processor time of each action, run in turn."""
    times = np.empty((repeats, len(actions)))
    for k in np.ndindex(times.shape):
        start = process_time()
        actions[k[1]]()
        times[k] = process_time() - start
    return times.min(axis=0)


def _peak_bytes(action: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _optimizers(n: int, repeats: int) -> Iterator[_Figure]:
    for size, count in (_SMALL, 10 * repeats), (n, repeats):
        a, b = _rows(size)
        fits = _published, _automatic, _textbook, ps.STLSQ(_THRESHOLD).fit
        published, automatic, textbook, plain = _seconds(count, *(partial(f, a, b) for f in fits))
        yield f"published, {size:,} rows: times faster than the textbook loop", textbook / published
        yield f"published, {size:,} rows: time over ps.STLSQ", published / plain
        yield f"automatic, {size:,} rows: time over ps.STLSQ", automatic / plain
    long = _rows(10 * n)
    for name, fit in ("published", _published), ("automatic", _automatic):
        short_time, long_time = _seconds(1, partial(fit, a, b), partial(fit, *long))
        yield f"{name}: time at ten times {n:,} rows, as a multiple", long_time / short_time
        yield f"{name}: peak memory in library matrices", _peak_bytes(partial(fit, a, b)) / a.nbytes


def _systems(_: int, repeats: int) -> Iterator[_Figure]:
    """The ratio depends on the library: ps.STLSQ is quickest where there are few terms."""
    for system in map(make_system, PAPER_SYSTEMS):
        trial = draw_trial(system, Cell("spikes", _FRACTION, 0.1, 0.0), 0, seed=0, setup="paper")
        kinds = ILTSSTLS, ps.STLSQ
        fits = (partial(kind(system.threshold).fit, *trial._rows) for kind in kinds)
        ours, plain = _seconds(10 * repeats, *fits)
        yield f"automatic, the paper's {system.name}: time over ps.STLSQ", ours / plain
        methods = (partial(METHODS[name], trial) for name in ("joint", "auto", "esindy"))
        joint, automatic, ensemble = _seconds(2 * repeats, *methods)
        label = f"TrimmedSINDy, the paper's {system.name}: time over"
        yield f"{label} a whole fit with ILTSSTLS", joint / automatic
        yield f"{label} E-SINDy", joint / ensemble


def _repair(n: int, repeats: int) -> Iterator[_Figure]:
    x, t = _lorenz(_SMALL, noise=0.001)
    library = ps.PolynomialLibrary(3)
    ours, ensemble = _seconds(
        2 * repeats,
        lambda: ps.SINDy(ILTSSTLS(_THRESHOLD), library, TrimmedDerivative()).fit(x, t=t),
        partial(_ensemble, x, t),
    )
    yield f"repair and fit, {_SMALL:,} samples: time over E-SINDy", ours / ensemble
    x, t = _lorenz(10 * n, noise=0.001)
    actions = partial(repair, x[:n], t[:n]), partial(repair, x, t)
    short_time, long_time = _seconds(1, *actions)
    yield f"repair: time at ten times {n:,} samples, as a multiple", long_time / short_time
    short_peak, long_peak = map(_peak_bytes, actions)
    yield f"repair: memory at ten times {n:,} samples, as a multiple", long_peak / short_peak
    yield "repair: peak memory in bytes a sample", long_peak / len(x)


def _joint(n: int, repeats: int) -> Iterator[_Figure]:
    """Under 10% outliers of 1 rms over 5% noise. The longest record has ``n`` samples."""

    def noisy(x: Floats) -> Floats:
        return corrupt(x, fraction=_FRACTION, size=1.0, noise=0.05, random_state=0).x

    def fit(x: Floats, t: Floats, degree: int = 3) -> Callable[[], object]:
        return lambda: TrimmedSINDy(ps.PolynomialLibrary(degree)).fit(x, t=t)

    lorenz = make_system("lorenz")
    x = noisy(lorenz.x)
    ours, ensemble = _seconds(2 * repeats, fit(x, lorenz.t), partial(_ensemble, x, lorenz.t))
    yield f"TrimmedSINDy, {_SMALL:,} samples: time over E-SINDy", ours / ensemble
    t = _JOINT_STEP * np.arange(min(n, _WIDE), dtype=np.float64)
    x = noisy(_lorenz96(t))
    wide, ensemble = _seconds(1, fit(x, t, degree=2), partial(_ensemble, x, t, degree=2))
    yield f"TrimmedSINDy, ten states, {len(t):,} samples: time over E-SINDy", wide / ensemble
    yield f"TrimmedSINDy, ten states, {len(t):,} samples: time over three states'", wide / ours
    short = max(n // 10, _LEAST_ROWS)
    t = _JOINT_STEP * np.arange(10 * short, dtype=np.float64)
    x = noisy(_clean(RECIPES["lorenz"].equations, RECIPES["lorenz"].x0, t))
    actions = fit(x[:short], t[:short]), fit(x, t)
    short_time, long_time = _seconds(1, *actions)
    yield (
        f"TrimmedSINDy: time at ten times {short:,} samples, as a multiple",
        long_time / short_time,
    )
    yield f"TrimmedSINDy, {short:,} samples: peak bytes a sample", _peak_bytes(actions[0]) / short


def _noisy(x: Floats, seed: int = 0) -> Floats:
    return corrupt(x, fraction=0.05, size=1.0, noise=0.02, random_state=seed).x


def _written(n: int, repeats: int) -> Iterator[_Figure]:
    """Under 5% outliers of 1 rms over 2% noise. The longest record has ``n`` / 10 samples."""
    short = max(n // 100, _LEAST_ROWS)
    t = _JOINT_STEP * np.arange(10 * short, dtype=np.float64)
    x = _noisy(_clean(RECIPES["lorenz"].equations, RECIPES["lorenz"].x0, t))[:, 0]
    model = TrimmedODE("x' = s*(y - x); y' = x*(r - z) - y; z' = x*y - b*z")
    actions = [partial(model.fit, {"x": x[:size]}, t[:size]) for size in (short, len(t))]
    short_time, long_time = _seconds(repeats, *actions)
    label = "TrimmedODE, Lorenz from x"
    yield f"{label}: time at ten times {short:,} samples, as a multiple", long_time / short_time
    yield f"{label}, {len(t):,} samples: peak bytes a sample", _peak_bytes(actions[1]) / len(t)


def _runs(n: int, repeats: int) -> Iterator[_Figure]:
    """A drug in the blood of many people, each with rates of their own and 30 samples."""
    count = min(max(n // 1000, 2), _RUNS)
    t = np.linspace(0, 12, 30, dtype=np.float64)
    runs = []
    for seed, (ka, ke) in enumerate(
        np.random.default_rng(0).uniform((1, 0.1), (2, 0.3), (count, 2))
    ):
        blood = 10 * ka * (np.exp(-ke * t) - np.exp(-ka * t)) / (ka - ke)
        runs.append({"blood": _noisy(blood[:, None], seed)[:, 0]})
    formula = "gut' = -ka*gut; blood' = ka*gut - ke*blood; gut(0) = 10; blood(0) = 0"
    together, apart = _seconds(
        repeats,
        lambda: TrimmedODE(formula, per_run=["ka", "ke"]).fit(runs, t),
        lambda: [TrimmedODE(formula).fit(run, t) for run in runs],
    )
    yield f"TrimmedODE, {count} runs: time over the sum of their own fits", together / apart


def _search(n: int, repeats: int) -> Iterator[_Figure]:
    lorenz = make_system("lorenz")
    x, t = _noisy(lorenz.x[:n]), lorenz.t[:n]
    search, cubics = _seconds(
        repeats,
        lambda: TrimmedODE("x' = ...; y' = ...; z' = ...").fit(x, t, feature_names=list("xyz")),
        lambda: TrimmedSINDy(ps.PolynomialLibrary(3)).fit(x, t=t),
    )
    yield "TrimmedODE told nothing, Lorenz: time over TrimmedSINDy with cubics", search / cubics


_GROUPS = {
    "optimizers": _optimizers,
    "systems": _systems,
    "repair": _repair,
    "joint": _joint,
    "written": _written,
    "runs": _runs,
    "search": _search,
}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m pysindy_ilts.benchmarks.speed", description=__doc__)
    parser.add_argument(
        "--rows", type=int, default=100_000, help="a long record; growth is shown at ten times this"
    )
    parser.add_argument("--repeats", type=int, default=2, help="timings of it; the least counts")
    parser.add_argument("--only", nargs="+", choices=_GROUPS, help="run only these groups")
    args = parser.parse_args(argv)
    if args.rows < _LEAST_ROWS or args.repeats < 1:
        parser.error(
            f"--rows {args.rows} must be at least {_LEAST_ROWS}, "
            f"--repeats {args.repeats} at least 1"
        )
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # what the fits find is the study's matter
        for group in args.only or _GROUPS:
            for label, value in _GROUPS[group](args.rows, args.repeats):
                print(f"{value:8.2f}  {label}", flush=True)


if __name__ == "__main__":
    main()
