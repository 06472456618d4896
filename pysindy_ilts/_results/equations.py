"""The fitted equations, compiled anew from a result: a written part, a library's terms, or both."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inference.solution import state_sizes
from .._systems.factors import as_rates, factorise
from .._systems.library import library_system
from .._systems.origins import centred
from .._systems.parameters import Parameters
from .._systems.pysindy_libraries import as_terms
from .._systems.system import Points, Rates, Sum, System
from .._typing import Floats, Indices
from .result import Result

if TYPE_CHECKING:
    from .written_equations import WrittenEquations


@dataclass(frozen=True)
class RunEquations:
    """The equations of one run, as a forecast needs them."""

    system: System
    table: Floats  # (1, n_parameters)
    places: Indices  # of those among the solution's parameters; -1 for one that is not there
    rates: Rates  # the dynamics at a single point, for the integrator
    delayed: Callable[[Points], list[Floats]] | None  # the further inputs that `rates` takes


class Equations:
    """With `as_fitted`, polynomials that were fitted about an origin stay so.

    Multiplied out, as users see them, they lose digits and no longer match the fitted covariances.
    """

    def __init__(self, result: Result, *, as_fitted: bool = False) -> None:
        self._result, variables, path = result, result.variables, result.solution.path
        self._names = variables.states + variables.inputs
        self._params, self._origin = result.solution.params, None
        if as_fitted and path is not None and path.origin is not None:
            self._params, self._origin = path.params, path.origin
        self._library_places = _library_places(result)
        self._coef = None  # (n_equations, n_terms), if any of the library's terms are used
        if self._library_places.size:
            self._coef = np.append(self._params, 0)[self._library_places]
        self.written: WrittenEquations | None = None
        if result.formula is not None:
            from . import written_equations  # it loads SymPy

            self.written = written_equations.WrittenEquations(result)

    def rates_at(self, times: Floats, states: Floats, inputs: Floats, run: int) -> Floats:
        """At many points. The delayed inputs follow the others."""
        rates = np.zeros(states.shape)
        if self.written:
            found = self.written.rates(run)(times, states.T, inputs.T)
            rates += np.column_stack(np.broadcast_arrays(*found, states[:, 0])[:-1])
        if self._coef is not None:
            points = np.hstack([states, inputs])[:, : len(self._names)]
            sums = self._library_sums(points)
            rates += np.hstack([states[:, len(self._coef) :], sums])  # a position's is its velocity
        return rates

    def rates(self, run: int) -> Rates:
        """The same at a single point, as fast as Python allows."""
        if not self.written:
            return self._library_rates()
        written, n_inputs = self.written.rates(run), len(self._result.variables.inputs)
        if self._coef is None:
            return lambda t, x, u: np.array(written(t, x, u), dtype=float)
        of_library = self._library_rates()
        return lambda t, x, u: written(t, x, u) + of_library(t, x, u[:n_inputs])

    def delays(self, run: int) -> tuple[list[int], Floats]:
        """For the inputs and then the delayed ones: which input each is, and its delay."""
        n_inputs = len(self._result.variables.inputs)
        sources, delays = self.written.delays(run) if self.written else ([], [])
        return [*range(n_inputs), *sources], np.append(np.zeros(n_inputs), delays)

    def system(self, written: System | None) -> System:
        """Its parameters are those of the `written` part's system, and then the library's table."""
        if self._coef is None:
            assert written is not None
            return written
        (n_equations, n_terms), sizes = self._coef.shape, state_sizes(self._result.solution)
        terms = as_terms(self._result.library)
        terms = terms if self._origin is None else centred(terms, self._origin)
        of_library = library_system(terms, n_terms, n_equations, sizes)
        if written is None:
            return of_library
        n_written = len(written.parameters.names)
        return replace(
            written,
            dynamics=Sum(written.dynamics, n_written, of_library.dynamics),
            parameters=Parameters.linear(n_written + self._coef.size),
        )

    def parameters(self, run: int) -> tuple[Floats, Indices]:
        """That system's parameters in one run, and their places in the solution (-1 for none)."""
        named = self._result.parameters if self.written else []
        places = [-1 if isinstance(each.term, int) else each.place(run) for each in named]
        all_places = np.append(places, self._library_places).astype(np.intp)
        return np.append(self._params, 0)[all_places], all_places

    def of_run(self, run: int, knots: Points) -> RunEquations:
        """`knots` hold the inputs of that run."""
        (values, places), system, delayed = self.parameters(run), None, None
        if self.written:
            system, delayed = self.written.on_knots(knots, values)
        return RunEquations(self.system(system), values[None], places, self.rates(run), delayed)

    def to_sympy(self) -> dict[str, Any]:
        if self.written:
            return self.written.to_sympy()
        from .._systems.symbolic import right_sides

        assert self._coef is not None
        states, terms = self._result.variables.states, factorise(self._result.library, self._names)
        return dict(
            zip(states, right_sides(terms, self._coef, self._names, len(states)), strict=True)
        )

    def _library_sums(self, points: Floats) -> Floats:
        """NaN at a point with a gap. As in the fit, a term is 0 outside its domain."""
        assert self._coef is not None
        known = np.isfinite(points).all(axis=1)
        sums = np.full((len(points), len(self._coef)), np.nan)
        if known.any():
            terms = np.asarray(self._result.library.transform(points[known]))
            terms = np.where(np.isnan(terms), 0, terms)
            for i, line in enumerate(self._coef):  # a term that is not used may be infinite
                sums[known, i] = terms[:, line != 0] @ line[line != 0]
        return sums

    def _library_rates(self) -> Rates:
        assert self._coef is not None
        n_states, terms = (
            len(self._result.variables.states),
            factorise(self._result.library, self._names),
        )
        rates = as_rates(terms, self._coef, n_states, len(self._names))
        if self._origin is None:
            return rates
        of_states, of_inputs = np.split(self._origin, [n_states])
        return lambda t, x, u: rates(t, x - of_states, u - of_inputs)


def _library_places(result: Result) -> Indices:
    """Of the library's coefficients in the solution: (n_equations, n_terms), with -1 for none."""
    variables = result.variables
    coefficients = [each for each in result.parameters if isinstance(each.term, int)]
    if not coefficients:
        return np.zeros((0, 0), dtype=np.intp)
    driven = variables.states if result.formula else variables.states[-len(variables.sensors) :]
    places = np.full((len(driven), result.library.n_output_features_), -1)
    for each in coefficients:
        places[driven.index(str(each.state)), each.term] = each.places[0]  # type: ignore[index]
    return places
