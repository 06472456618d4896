"""Print the tables of docs/method.md: how often "auto" is exact, and which fits warn."""

import itertools
import warnings

import numpy as np
import pysindy as ps

from pysindy_ilts import ILTSSTLS, ILTSWarning, TrimmedDerivative
from pysindy_ilts.benchmarks import corrupt, make_system

GROUPS = {
    "The paper's three": ["sir", "lorenz", "lotka-volterra"],
    "Four others": ["rossler", "van-der-pol", "duffing", "brusselator"],
}
# Whether the readings are repaired, and the noise on every one.
AUTO_CASES = [(False, 0), (True, 0.001), (True, 0.01)]
WARNING_CASES = [(False, noise) for noise in (0, 0.001, 0.01, 0.05)]
WARNING_CASES += [(True, noise) for noise in (0, 0.01, 0.02, 0.05, 0.1, 0.2)]


def outcome(system, threshold, repaired, noise, seed):
    """Whether the fit has exactly the true terms, and whether it warned."""
    x = corrupt(system.x, fraction=0.1, size=1, noise=noise, random_state=seed).x
    method = TrimmedDerivative() if repaired else None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = ps.SINDy(ILTSSTLS(threshold), system.library, method).fit(x, t=system.t)
    exact = np.array_equal(model.coefficients() != 0, system.coefficients != 0)
    return exact, any(issubclass(warning.category, ILTSWarning) for warning in caught)


if __name__ == "__main__":
    for name in itertools.chain(*GROUPS.values()):
        system = make_system(name, setup="constant")
        counts = (
            sum(outcome(system, "auto", *case, seed)[0] for seed in range(20))
            for case in AUTO_CASES
        )
        print(name, *counts, sep=" | ", flush=True)
    for group, names in GROUPS.items():
        systems = [make_system(name, setup="constant") for name in names]
        trials = itertools.product(systems, WARNING_CASES, range(5))
        exact, warned = np.transpose([outcome(s, s.threshold, *case, k) for s, case, k in trials])
        counts = (f"{warned[fits].sum()} of {fits.sum()}" for fits in (~exact, exact))
        print(group, *counts, sep=" | ", flush=True)
