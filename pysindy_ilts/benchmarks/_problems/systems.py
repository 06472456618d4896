"""Dynamical systems whose equations are known."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pysindy as ps
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from ..._typing import Floats
from ..._validation import check_choice, check_number

SETUPS = ("paper", "authors", "constant")
PAPER_SYSTEMS = ("sir", "lorenz", "lotka-volterra")

_N_SAMPLES = 1001  # as in all of the paper's records
TIGHT_RTOL = 1e-10  # leaves the integrator's error far below that of finite differences
_SCIPY_RTOL = 1e-3  # solve_ivp's default, which the authors' code uses
_ATOL_PER_RTOL = 1e-3  # the ratio of solve_ivp's two default tolerances
_MIN_SAMPLES = 3  # the stencil of a central difference


@dataclass(frozen=True, eq=False, kw_only=True)
class System:
    """A clean trajectory, and the sparse model that a method should find from it.

    Attributes
    ----------
    name : str
        Names the system in results.
    t : array (n_samples,)
    x : array (n_samples, n_states)
    library : PySINDy feature library
        The candidate terms. Methods fit a copy.
    coefficients : array (n_states, n_terms)
        The true model, laid out like ``ps.SINDy.coefficients()``.
    threshold : float
        The sparsity threshold that every method is given.

    References
    ----------
    .. [1] F. Amaral, G. N. Grapiglia and C. M. Oishi, "Robust Sparse Identification of Nonlinear
       Dynamics via Least Trimmed Squares", 2026.

    Examples
    --------
    >>> import numpy as np
    >>> import pysindy as ps
    >>> from pysindy_ilts.benchmarks import System
    >>> t, library = np.linspace(0, 4, 100), ps.PolynomialLibrary(2)
    >>> decay = System.from_equations(
    ...     "decay", {"x": {"x": -0.5}}, x0=[1], t=t, library=library, threshold=0.1
    ... )
    >>> decay.coefficients
    array([[ 0. , -0.5,  0. ]])
    """

    name: str
    t: Floats = field(repr=False)
    x: Floats = field(repr=False)
    library: Any
    coefficients: Floats = field(repr=False)
    threshold: float

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.strip() and self.name.isprintable()):
            raise ValueError(f"name={self.name!r} is not valid; give one line of text.")
        check_number(self.threshold, "threshold")
        for name in ("t", "x", "coefficients"):
            array = np.array(getattr(self, name), dtype=float)
            if not np.isfinite(array).all():
                raise ValueError(f"{name} holds NaN or infinity; give the clean, true values.")
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        _check_times(self.t)
        if self.x.ndim != 2 or len(self.x) != len(self.t):
            raise ValueError(
                f"x has shape {self.x.shape}; give an array of shape ({len(self.t)}, n_states)."
            )
        shape = (self.x.shape[1], deepcopy(self.library).fit(self.x).n_output_features_)
        if self.coefficients.shape != shape or not self.coefficients.any():
            raise ValueError(
                f"coefficients has shape {self.coefficients.shape} and "
                f"{np.count_nonzero(self.coefficients)} terms; give an array of shape {shape}, "
                "states by library terms, that is not all zero."
            )

    def _terms(self, x: Floats) -> Floats:
        """The library's matrix at these states."""
        return np.asarray(deepcopy(self.library).fit_transform(x))

    @classmethod
    def from_equations(
        cls,
        name: str,
        equations: Mapping[str, Mapping[str, float]],
        *,
        x0: Sequence[float],
        t: ArrayLike,
        library: ps.PolynomialLibrary,
        threshold: float,
        rtol: float = TIGHT_RTOL,
    ) -> System:
        """Integrate polynomial equations from ``x0`` over the times ``t``.

        ``equations`` maps each state's name to the terms of its derivative, spelled as
        PySINDy prints them: ``{"x": {"y": 1}, "y": {"x": -1, "x^2 y": -0.5}}``.
        """
        if not isinstance(library, ps.PolynomialLibrary):
            raise ValueError(
                f"library={library!r} is not a ps.PolynomialLibrary; integrate the system "
                "yourself and pass the trajectory to System(...)."
            )
        if len(x0) != len(equations):
            raise ValueError(f"x0={x0!r} does not fit; give {len(equations)} values, one a state.")
        times = np.asarray(t, dtype=float)
        _check_times(times)
        fitted = deepcopy(library).fit(np.ones((1, len(x0))))
        terms, powers = fitted.get_feature_names(list(equations)), fitted.powers_
        coefficients = np.zeros((len(x0), len(terms)))
        for row, equation in zip(coefficients, equations.values(), strict=True):
            for term, value in equation.items():
                check_choice(term, "term", terms)
                row[terms.index(term)] = value
        solution = solve_ivp(
            lambda _, state: coefficients @ (state**powers).prod(axis=1),
            times[[0, -1]],
            x0,
            t_eval=times,
            rtol=rtol,
            atol=rtol * _ATOL_PER_RTOL,
        )
        if not solution.success:
            raise ValueError(
                f"equations of {name!r} cannot be integrated from x0={x0!r} "
                f"({solution.message}); check their signs or shorten t."
            )
        return cls(
            name=name,
            t=times,
            x=solution.y.T,
            library=library,
            coefficients=coefficients,
            threshold=threshold,
        )


def _check_times(t: Floats) -> None:
    if t.ndim != 1 or len(t) < _MIN_SAMPLES or not (np.diff(t) > 0).all():
        raise ValueError(
            f"t of shape {t.shape} is not valid; give at least {_MIN_SAMPLES} increasing times."
        )


@dataclass(frozen=True)
class _Recipe:
    equations: dict[str, dict[str, float]]
    x0: tuple[float, ...]
    duration: float
    threshold: float


# The first three are the paper's table of models. The others have textbook parameters, a
# record of several periods, and a threshold of at most half the smallest coefficient.
RECIPES = {
    "sir": _Recipe(
        {"s": {"s i": -0.3}, "i": {"s i": 0.3, "i": -0.1}, "r": {"i": 0.1}},
        x0=(0.99, 0.01, 0),
        duration=100,
        threshold=0.01,
    ),
    "lorenz": _Recipe(
        {
            "x": {"x": -10, "y": 10},
            "y": {"x": 28, "y": -1, "x z": -1},
            "z": {"z": -8 / 3, "x y": 1},
        },
        x0=(-8, 7, 27),
        duration=20,
        threshold=0.1,
    ),
    "lotka-volterra": _Recipe(
        {"x": {"x": 1, "x y": -0.1}, "y": {"y": -1, "x y": 0.1}},
        x0=(1, 2),
        duration=30,
        threshold=0.05,
    ),
    "rossler": _Recipe(
        {"x": {"y": -1, "z": -1}, "y": {"x": 1, "y": 0.2}, "z": {"1": 0.2, "z": -5.7, "x z": 1}},
        x0=(5, -5, 0.1),
        duration=25,
        threshold=0.05,
    ),
    "van-der-pol": _Recipe(
        {"x": {"y": 1}, "y": {"x": -1, "y": 2, "x^2 y": -2}},
        x0=(0.1, 0),
        duration=20,
        threshold=0.1,
    ),
    "duffing": _Recipe(
        {"x": {"y": 1}, "y": {"x": 1, "y": -0.2, "x^3": -1}},
        x0=(2, 0),
        duration=25,
        threshold=0.05,
    ),
    "brusselator": _Recipe(
        {"x": {"1": 1, "x": -4, "x^2 y": 1}, "y": {"x": 3, "x^2 y": -1}},
        x0=(1, 1),
        duration=20,
        threshold=0.2,
    ),
}
SYSTEMS = tuple(RECIPES)


def make_system(name: str, *, setup: str = "paper") -> System:
    """Build a system by name.

    Parameters
    ----------
    name : str
        ``sir``, ``lorenz`` or ``lotka-volterra``, which are those of [1]_; or ``rossler``,
        ``van-der-pol``, ``duffing`` or ``brusselator``.
    setup : "paper", "authors" or "constant"
        Follow the paper's text, its authors' public code, or the text with a constant in the
        cubic libraries, as PySINDy has by default.

    Returns
    -------
    System

    References
    ----------
    .. [1] F. Amaral, G. N. Grapiglia and C. M. Oishi, "Robust Sparse Identification of Nonlinear
       Dynamics via Least Trimmed Squares", 2026.

    Examples
    --------
    >>> from pysindy_ilts.benchmarks import make_system
    >>> lorenz = make_system("lorenz")
    >>> lorenz.x.shape, int((lorenz.coefficients != 0).sum())
    ((1001, 3), 7)
    """
    check_choice(name, "system", SYSTEMS)
    check_choice(setup, "setup", SETUPS)
    recipe, authors = RECIPES[name], setup == "authors"
    equations = deepcopy(recipe.equations)
    if authors and name == "lotka-volterra":
        equations["y"]["y"] *= 2
    if name == "sir":
        library = ps.PolynomialLibrary(2, interaction_only=True, include_bias=False)
    else:
        library = ps.PolynomialLibrary(
            3, include_bias=setup != "paper" or name not in PAPER_SYSTEMS
        )
    return System.from_equations(
        name,
        equations,
        x0=recipe.x0,
        t=np.linspace(0, recipe.duration, _N_SAMPLES),
        library=library,
        threshold=recipe.threshold,
        rtol=_SCIPY_RTOL if authors else TIGHT_RTOL,
    )
