"""Print the table of docs/repair.md: the noise at which `repair` stops giving the exact terms.

It takes about two minutes.
"""

import warnings

import numpy as np
import pysindy as ps

from pysindy_ilts import ILTSSTLS, ILTSWarning, repair
from pysindy_ilts.benchmarks import System, corrupt, make_system

TRIALS = 40
NOISES = 0.001, 0.005, 0.01, 0.02, 0.05


def exact_shares(system: System, noise: float) -> np.ndarray:
    """With the system's own threshold, and with "auto"."""
    exact = []
    for seed in range(TRIALS):
        x = corrupt(system.x, fraction=0.1, size=1, noise=noise, random_state=seed).x
        fixed = repair(x, system.t)
        for threshold in system.threshold, "auto":
            model = ps.SINDy(ILTSSTLS(threshold), system.library)
            found = model.fit(fixed.x, t=system.t, x_dot=fixed.x_dot).coefficients()
            exact.append(np.array_equal(found != 0, system.coefficients != 0))
    return np.reshape(exact, (TRIALS, 2)).mean(axis=0)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ILTSWarning)
    print("| Noise |", " | ".join(f"{100 * noise:g}%" for noise in NOISES), "|")
    print("|---" * (len(NOISES) + 1) + "|")
    for name in "sir", "lorenz", "lotka-volterra":
        system = make_system(name, setup="constant")
        shares = np.transpose([exact_shares(system, noise) for noise in NOISES])
        for threshold, row in zip((system.threshold, '"auto"'), shares, strict=True):
            print(f"| {name}, `ILTSSTLS({threshold})` |", " | ".join(f"{s:.2f}" for s in row), "|")
