"""A formula's exact solution with its derivatives, without a fit."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from pysindy_ilts._data.record import Record, Trajectory
from pysindy_ilts._formula import parse
from pysindy_ilts._systems.exact_model import ExactModel, unknown_names


def exact_model(text, times, sensors=None, doses=(), **inputs):
    """With a run for each of the `times`. Each state is a sensor, unless `sensors` are named."""
    formula = parse(text)
    roles = formula.roles([*(sensors or formula.states), *inputs])
    runs = [
        Trajectory(
            t,
            np.ones((len(t), len(roles.sensors))),
            np.reshape([inputs[name] for name in roles.inputs], (-1, len(t))).T.astype(float),
        )
        for t in times
    ]
    record = Record(runs, roles.sensors, roles.inputs, True, doses=list(doses))
    knees = np.ones(len(unknown_names(formula, roles)))
    return ExactModel.of(formula, roles, record, [], knees, np.ones(len(formula.states)))


class Run:
    """One run of a formula."""

    def __init__(self, text, t, sensors=None, u=None, hold=None, **options):
        model = exact_model(
            text, [np.array(t, float)], sensors, **options, **({} if u is None else {"u": u})
        )
        self.names = unknown_names(model.formula, model.roles)
        self.shooting = model.shooting(model.schedule(hold))

    def arrives(self, values, tolerance=1e-9, most_steps=10**5):
        unknowns = np.array([values[name] for name in self.names], dtype=float)
        return self.shooting.solve(unknowns, np.hypot(unknowns, 1e-3), tolerance, most_steps)

    def solve(self, values, tolerance=1e-9):
        """The readings, and their derivatives by the name of each unknown."""
        assert self.arrives(values, tolerance)
        readings, *slopes = np.moveaxis(self.shooting.readings.copy(), -1, 0)
        return readings, dict(zip(self.names, slopes, strict=True))


def by_scipy(rates, x0, t, method="DOP853", rtol=1e-12, atol=1e-14, **options):
    return solve_ivp(rates, t[[0, -1]], x0, method, t, rtol=rtol, atol=atol, **options).y.T


def assert_slopes_are_differences(run, values, error=1e-5, step=1e-5):
    """`error` is a share of each sensor's largest change for an e-fold of any unknown."""
    slopes = run.solve(values, 1e-11)[1]
    found = np.array([slopes[name] * values[name] for name in run.names])
    expected = []
    for name in run.names:
        up, down = (
            run.solve(values | {name: values[name] * factor}, 1e-12)[0]
            for factor in (1 + step, 1 - step)
        )
        expected.append((up - down) / (2 * step))
    scales = np.abs(expected).max(axis=(0, 1))
    assert_allclose(found / scales, expected / scales, rtol=0, atol=error)
