"""The solution of fitted equations from a given start."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.integrate import ODEintWarning, odeint, solve_ivp

from .._systems.system import Rates
from .._typing import Floats
from .._warnings import warn
from .holds import Hold
from .input_functions import Stretch, stretches

RTOL = 1e-8  # far below the error of any fitted coefficient
# As a share of a state's size, PySINDy's absolute tolerance. It is also the least relative one,
# as a smaller one would chase the rounding errors of the rates.
ATOL = 1e-12
COARSEST_TOLERANCE = 1e-5  # as a share of a state's variation: beyond it, the solution is repeated
MOST_STEPS = 10**6  # between two times: some seconds, after which the solver counts as stuck
# Evaluations at one time, for each state. A Jacobian takes one, and a stuck solver never stops.
MOST_REPEATS = 100
ROUNDING_ULPS = 4  # the units in the last place that a state may lose in a step's arithmetic
TIME_RTOL = 1e-12  # odeint has reached a node if it stops this near, since its clock is rounded

# The states at a stretch's nodes after the first, as far as they go, and the time of a failure.
Outcome = tuple[Floats, float | None]


def integrate(
    rates: Rates,
    x0: Floats,
    t: Floats,
    *,
    inputs: Callable[[float], Any] | Floats | None,
    hold: Hold,
    sizes: Floats,
    delays: Floats | None = None,
    integrator: str = "solve_ivp",
    **solver_options: Any,
) -> Floats:
    """The states at the non-decreasing times `t`, from `x0` at the first.

    If the solution cannot be continued, it warns, and the states are NaN from then on.

    Parameters
    ----------
    inputs : function of time, array of shape (len(t), n_inputs), or None
        A function's pulse is sure to be seen if it covers one of the times `t`.
    hold : None, 0 or 1, or one of those for each input
        Between two times, an array's values follow monotone cubics (None), or stay at the
        earlier sample's (0) or the later one's (1).
    sizes : array of shape (n_states,)
        The states' typical magnitudes, for the absolute tolerance.
    delays : array of shape (n_inputs,), optional
        Each input acts as u(t - delay). Before ``t[0]`` it has its first value.
    integrator, **solver_options
        SciPy's "solve_ivp" or "odeint", and its options. The default method is LSODA. After a
        terminal event of `solve_ivp`, the result has no further rows.
    """
    x0, t = np.asarray(x0, dtype=float), np.asarray(t, dtype=float)
    if t[-1] == t[0]:
        return np.tile(x0, (len(t), 1))
    pieces = stretches(t, inputs, hold, delays)
    nodes = np.concatenate([[0.0], *(piece.nodes[1:] for piece in pieces)])
    solver, options = _choose_solver(integrator, solver_options)
    # A state without a typical size takes its start's, or else the largest of the others.
    sizes = np.where(np.asarray(sizes) > 0, sizes, np.abs(x0))
    sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
    # No tolerance can be met that is finer than a step's rounding error, as beside a large offset.
    rounding = _rounding(rates, x0, t[0], pieces[0].inputs(0.0)) * np.median(np.diff(nodes))
    least_atol = np.minimum(rounding, COARSEST_TOLERANCE * sizes)

    def solve(rtol: Any, atol: Floats) -> Outcome:
        tolerances = {"rtol": rtol, "atol": np.maximum(atol, least_atol)}
        parts = [x0[None]]
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", ODEintWarning)
            warnings.filterwarnings("ignore", "lsoda:")
            for piece in pieces:
                part, failed = solver(rates, parts[-1][-1], piece, t[0], tolerances | options)
                parts.append(part)
                if len(part) < len(piece.nodes) - 1:
                    break
        return np.vstack(parts), failed

    path, failed = solve(RTOL, ATOL * sizes)
    # A state that moves little beside its offset or its usual size needs tighter tolerances.
    motion = np.ptp(path, axis=0)
    reach = np.abs(path).max(axis=0)
    coarse = (motion > 0) & (RTOL * reach + ATOL * sizes > COARSEST_TOLERANCE * motion)
    if coarse.any() and failed is None and not options.keys() & {"rtol", "atol"}:
        rtol = max(RTOL * (motion[coarse] / reach[coarse]).min(), ATOL)
        path, failed = solve(rtol, ATOL * np.where(coarse, np.minimum(sizes, reach), sizes))

    rows = np.searchsorted(nodes, t - t[0], side="right") - 1
    if failed is None:
        return path[rows[rows < len(path)]]
    warn_of_blow_up(t[0] + failed)
    return np.vstack([path, np.full_like(x0, np.nan)])[np.minimum(rows, len(path))]


def warn_of_blow_up(time: float) -> None:
    warn(
        f"The solution blows up or cannot be continued by t={time:.6g}, so the states are NaN from "
        "then on. The equations may not hold so far from the data that they were fitted on: check "
        "x0 and u, or fit a record that covers these states."
    )


def _choose_solver(
    integrator: str, given: dict[str, Any]
) -> tuple[Callable[..., Outcome], dict[str, Any]]:
    """The solver and its options.

    Unless more is asked for, odeint does the work: it runs the same LSODA as solve_ivp, without
    Python's overhead at every step.
    """
    options = {"method": "LSODA"} | given
    plain = options["method"] == "LSODA" and options.keys() <= {"method", "rtol", "atol"}
    if plain or integrator == "odeint":
        del options["method"]
        return _by_odeint, {"mxstep": MOST_STEPS} | options
    return _by_solve_ivp, options


def _rounding(rates: Rates, x0: Floats, start: float, inputs: Floats) -> Floats:
    """By how much the rates change with the last bits of the states."""
    with np.errstate(all="ignore"):
        plain = np.asarray(rates(start, x0, inputs))
        nudged = x0 + np.diag(ROUNDING_ULPS * np.spacing(x0))
        changes = [rates(start, x, inputs) - plain for x in nudged]
    return np.nan_to_num(np.abs(changes), posinf=0).sum(axis=0)


def _by_odeint(
    rates: Rates, x0: Floats, piece: Stretch, start: float, options: dict[str, Any]
) -> Outcome:
    """The solution on one stretch, whose times count from `start`."""
    nodes, inputs = piece.nodes, piece.inputs
    start = float(start)
    path, report = odeint(
        lambda x, time: rates(start + time, x, inputs(time)),
        x0,
        nodes,
        **{"tcrit": nodes[1:]} | options | {"full_output": True},
    )
    # At a pole the step may fall to zero, which odeint reports as a success.
    reached = report["tcur"] >= nodes[1:] * (1 - TIME_RTOL)
    if "successful" in report["message"] and reached[-1] and np.isfinite(path[-1]).all():
        return path[1:], None
    # After the first node that was not reached, the output is uninitialised memory.
    n_good = int((reached & np.isfinite(path[1:]).all(axis=1)).argmin())
    stopped = report["tcur"][n_good].clip(max=nodes[n_good + 1])
    return path[1 : n_good + 1], float(np.fmax(nodes[n_good], stopped))


def _by_solve_ivp(
    rates: Rates, x0: Floats, piece: Stretch, start: float, options: dict[str, Any]
) -> Outcome:
    """As `_by_odeint`. It runs on the caller's clock, which the caller's events expect."""
    nodes = start + piece.nodes
    inputs = piece.inputs
    latest = start  # the time of the last evaluation
    repeats = 0  # of that time
    broken = False  # whether that evaluation explains an error of the solver

    def right_side(time: float, x: Floats) -> Floats:
        nonlocal latest, repeats, broken
        repeats = repeats + 1 if time == latest else 0
        latest = time
        values = rates(time, x, inputs(time - start))
        stuck = repeats > MOST_REPEATS * len(x)
        broken = stuck or not np.isfinite(values).all()
        if stuck:
            raise ValueError("The time does not advance.")
        return values

    # solve_ivp cannot be told to stop at the nodes, so its steps are kept shorter than most gaps.
    limited = {"max_step": np.median(np.diff(nodes))} | options
    try:
        solution = solve_ivp(right_side, nodes[[0, -1]], x0, t_eval=nodes[1:], **limited)
    except ValueError:
        if not broken:
            raise
        # The implicit methods raise on infinite rates, and lose their solution so far. So it is
        # computed again, up to the last node before the failure.
        before = replace(piece, nodes=piece.nodes[: np.searchsorted(nodes[:-1], latest)])
        if len(before.nodes) < 2:
            return np.empty((0, len(x0))), latest - start
        path, failed = _by_solve_ivp(rates, x0, before, start, options)
        return path, latest - start if failed is None else failed
    path = np.reshape(solution.y, (len(x0), -1)).T
    finite = np.logical_and.accumulate(np.isfinite(path).all(axis=1))
    if solution.success and finite.all():
        return path, None
    return path[finite], float(min(latest, nodes[finite.sum() + 1]) - start)
