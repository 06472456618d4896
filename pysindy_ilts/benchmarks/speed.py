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
from scipy.integrate import solve_ivp
from threadpoolctl import threadpool_limits

from .. import ILTSSTLS, TrimmedDerivative, repair
from .._optimizers.budget import rows_to_keep
from .._typing import Floats, Indices, Mask
from ._problems.corruption import corrupt

_FRACTION, _THRESHOLD = 0.1, 0.1  # the middle of the paper's grid, and its Lorenz threshold
_SMALL = 1001  # the paper's record
_Figure = tuple[str, float]


def _lorenz(n: int, noise: float = 0.0) -> tuple[Floats, Floats]:
    """Corrupted samples, 0.02 apart as in the paper, or closer where that would pass t = 100."""
    t = np.linspace(0, min(0.02 * (n - 1), 100), n, dtype=np.float64)

    def slope(_: float, s: Floats) -> list[float]:
        return [10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]]

    x = solve_ivp(slope, t[[0, -1]], [-8, 7, 27], t_eval=t, rtol=1e-8, atol=1e-10).y.T
    return corrupt(x, fraction=_FRACTION, size=0.1, noise=noise, random_state=0).x, t


def _rows(n: int) -> tuple[Floats, Floats]:
    x, t = _lorenz(n)
    return np.asarray(ps.PolynomialLibrary(3).fit_transform(x)), np.gradient(x, t, axis=0)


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


def _repair(n: int, repeats: int) -> Iterator[_Figure]:
    x, t = _lorenz(_SMALL, noise=0.001)
    library = ps.PolynomialLibrary(3)
    ours, ensemble = _seconds(
        2 * repeats,
        lambda: ps.SINDy(ILTSSTLS(_THRESHOLD), library, TrimmedDerivative()).fit(x, t=t),
        lambda: ps.SINDy(ps.EnsembleOptimizer(ps.STLSQ(_THRESHOLD), True), library).fit(x, t=t),
    )
    yield f"repair and fit, {_SMALL:,} samples: time over E-SINDy", ours / ensemble
    x, t = _lorenz(10 * n, noise=0.001)
    actions = partial(repair, x[:n], t[:n]), partial(repair, x, t)
    short_time, long_time = _seconds(1, *actions)
    yield f"repair: time at ten times {n:,} samples, as a multiple", long_time / short_time
    short_peak, long_peak = map(_peak_bytes, actions)
    yield f"repair: memory at ten times {n:,} samples, as a multiple", long_peak / short_peak
    yield "repair: peak memory in bytes a sample", long_peak / len(x)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m pysindy_ilts.benchmarks.speed", description=__doc__)
    parser.add_argument(
        "--rows", type=int, default=100_000, help="a long record; growth is shown at ten times this"
    )
    parser.add_argument("--repeats", type=int, default=2, help="timings of it; the least counts")
    args = parser.parse_args(argv)
    if args.rows < 200 or args.repeats < 1:
        parser.error(
            f"--rows {args.rows} must be at least 200, --repeats {args.repeats} at least 1"
        )
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # what the fits find is the study's matter
        for group in _optimizers, _repair:
            for label, value in group(args.rows, args.repeats):
                print(f"{value:8.2f}  {label}", flush=True)


if __name__ == "__main__":
    main()
