"""Draw joint.png, beside this file: a pendulum's noisy angle, with outliers and a push."""

from pathlib import Path

import numpy as np
import pysindy as ps
from scipy.integrate import solve_ivp

from pysindy_ilts import TrimmedSINDy, plotting
from pysindy_ilts.benchmarks import corrupt


def rates(time, state):
    angle, speed = state
    push = 8 * (9.7 < time < 10.3)
    return speed, -9 * np.sin(angle) - 0.25 * speed + push


def fit(seed):
    t = np.linspace(0, 20, 801)
    angle = solve_ivp(rates, (0, 20), [2, 0], t_eval=t, rtol=1e-9, max_step=0.01).y[:1].T
    x = corrupt(angle, fraction=0.1, size=2, noise=0.1, random_state=seed).x
    parts = [ps.PolynomialLibrary(1), ps.FourierLibrary()]
    library = ps.GeneralizedLibrary(parts, inputs_per_library=[[1], [0]])
    return TrimmedSINDy(library, order=2).fit(x, t=t, feature_names=["angle"]), x, t


if __name__ == "__main__":
    model, x, t = fit(seed=0)
    model.print()
    plotting.plot_fit(model, x, t).figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
