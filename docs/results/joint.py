"""Print the table of docs/joint.md, on how far TrimmedSINDy's own doubts can be trusted, and then
how it does on ODR-BINDy's setting. It takes about ten minutes."""

import warnings
from collections.abc import Iterator

import numpy as np
import pysindy as ps
from scipy.signal import lfilter

from pysindy_ilts import ILTSWarning, TrimmedSINDy
from pysindy_ilts.benchmarks import System, corrupt, make_system
from pysindy_ilts.benchmarks._reporting.tables import markdown

TRIALS = 100
LORENZ = {
    "x": {"x": -10, "y": 10},
    "y": {"x": 28, "y": -1, "x z": -1},
    "z": {"z": -8 / 3, "x y": 1},
}
# By samples and noise: its rates in 128 trials, as stored in github.com/AHsu98/jsindy.
ODR_BINDY = {(1000, 0.2): 1, (1000, 0.3): 0.92, (1000, 0.4): 0.73, (500, 0.2): 0.87}
ODR_BINDY[500, 0.3] = 0.44


def quadratic(equations: dict, x0: list[float], n: int, step: float) -> System:
    t, library = step * np.arange(n), ps.PolynomialLibrary(2)
    return System.from_equations("own", equations, x0=x0, t=t, library=library, threshold=0)


def fit(system: System, x: np.ndarray, **options: object) -> tuple[TrimmedSINDy, bool]:
    """The model of the first len(x) samples, and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ILTSWarning)
        model = TrimmedSINDy(system.library, **options).fit(x, t=system.t[: len(x)])
    return model, bool(caught)


def with_memory(x: np.ndarray, memory: float, seed: int) -> np.ndarray:
    """2% noise whose successive values have this correlation."""
    white = np.random.default_rng(seed).standard_normal((2 * len(x), x.shape[1]))
    slow = lfilter([np.sqrt(1 - memory**2)], [1, -memory], white, axis=0)[len(x) :]
    return x + 0.02 * x.std(axis=0) * slow


def judged(label: str, system: System, records: Iterator[np.ndarray], **options: object) -> list:
    shares = []
    for x in records:
        model, warned = fit(system, x, **options)
        truth = system.coefficients[-x.shape[1] :]
        found, true = model.coefficients() != 0, truth != 0
        low, high = model.conf_int(0.95)
        covered = ((low <= truth) & (truth <= high))[true].mean()
        false, missed = (found & ~true).any(), (true & ~found).any()
        shares.append([not (false or missed), warned, false > warned, missed > warned, covered])
    return [label, *(f"{share:.2f}" for share in np.mean(shares, axis=0))]


def honesty() -> str:
    lorenz, prey = (make_system(name, setup="constant") for name in ("lorenz", "lotka-volterra"))
    flight = quadratic({"h": {"v": 1}, "v": {"1": -9.8, "v^2": -1.5e-4}}, [0, 250], 500, 0.04)
    given = {"order": 2, "support": flight.coefficients != 0}

    def spoiled(x: np.ndarray, noise: float) -> Iterator[np.ndarray]:
        return (corrupt(x, size=1, noise=noise, random_state=k).x for k in range(TRIALS))

    def slow(x: np.ndarray, memory: float) -> Iterator[np.ndarray]:
        return (with_memory(x, memory, k) for k in range(TRIALS))

    rows = [
        judged("Lorenz, 10% noise", lorenz, spoiled(lorenz.x, 0.1)),
        judged("Lorenz, 151 samples, 20% noise", lorenz, spoiled(lorenz.x[:151], 0.2)),
        judged("Lotka-Volterra, correlation 0.97", prey, slow(prey.x, 0.97)),
        judged("One flight, correlation 0.97", flight, slow(flight.x[:, :1], 0.97), **given),
    ]
    silent = ["A false term, and no warning", "A missing term, and no warning"]
    header = ["Record", "Exactly the true terms", "A warning", *silent, "Inside the 95% interval"]
    return markdown(header, rows)


def beside_odr_bindy() -> str:
    rates = []
    for n, noise in ODR_BINDY:
        system, exact = quadratic(LORENZ, [-8, 8, 27], n, 0.01), []
        for seed in range(TRIALS):
            x = np.random.default_rng(seed).normal(system.x, noise * system.x.std())
            found = fit(system, x)[0].coefficients() != 0
            exact.append(np.array_equal(found, system.coefficients != 0))
        rates.append(np.mean(exact))
    header = ["samples, noise", *(f"{n:,}, {noise:.0%}" for n, noise in ODR_BINDY), "mean"]
    lines = {"`TrimmedSINDy`": rates, "ODR-BINDy": list(ODR_BINDY.values())}
    rows = [[name, *(f"{r:.2f}" for r in (*line, np.mean(line)))] for name, line in lines.items()]
    return markdown(header, rows)


if __name__ == "__main__":
    print(honesty(), flush=True)
    print(beside_odr_bindy())
