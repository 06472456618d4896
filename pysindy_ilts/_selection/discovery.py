"""The search for the terms that a formula leaves open."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._likelihood.linearisation import Estimate, Linearisation
from .._solvers.scales import scales_of
from .._systems.library import Library
from .._systems.shape_rates import Addend, Shapes
from .._systems.shapes import Term
from .._systems.system import Sum, System
from .._typing import Floats, Indices
from .candidates import Candidates, Offer
from .ranking import rank
from .regression import Law, Option, Regression

# Whether a term's constant, given by its number, is the same as that of an earlier term.
Sharing = Callable[[Term, int, Term], bool]


@dataclass(frozen=True)
class Discovery:
    """A system whose parameters are the written ones, the library's, and then the shapes'."""

    base: System  # without shapes
    candidates: Candidates  # likewise
    library: Library
    offers: dict[int, Offer]  # by equation
    addends: tuple[Addend, ...] = ()

    @property
    def n_base(self) -> int:
        return len(self.base.parameters.names)

    def columns(self, equation: int) -> Indices:
        """The places of an equation's coefficients for the library's terms."""
        n_terms = len(self.offers[equation].allowed)
        n_from_here = sum(other >= equation for other in self.offers)
        return self.n_base - n_from_here * n_terms + np.arange(n_terms)

    def law(self, params: Floats, equation: int) -> Law:
        """The terms that an equation has at these parameters. Their cost is not worked out."""
        of_library = params[self.columns(equation)]
        of_shapes = params[self.n_base :]
        addends = [addend for addend in self.addends if addend.equation == equation]
        options: tuple[Option, ...] = (
            *np.flatnonzero(of_library).tolist(),
            *(addend.term_at(of_shapes) for addend in addends),
        )
        shape_coef = [of_shapes[addend.places[0]] for addend in addends]
        coef = np.append(of_library[of_library != 0], shape_coef)
        return Law(options, coef, misfit=0, penalty=0)

    def regression(self, problem: Linearisation, equation: int) -> Regression:
        """For new terms in one equation, with all the other parameters in use fitted alongside."""
        params = problem.at.params
        fitted = params != 0
        fitted[self.candidates.columns[self.candidates.required]] = True
        fitted[self.columns(equation)] = False
        for addend in self.addends:
            fitted[self.n_base + np.array(addend.places)] = addend.equation != equation
        present = self.law(params, equation)
        return Regression(problem, equation, np.flatnonzero(fitted), self.library.terms, present)

    def rankings(self, problem: Linearisation) -> dict[int, list[Law]]:
        return {
            equation: rank(self.regression(problem, equation), offer)
            for equation, offer in self.offers.items()
        }

    def adopt(
        self,
        estimate: Estimate,
        laws: dict[int, Law],
        shared: Sharing | None = None,
    ) -> tuple["Discovery", Estimate]:
        """With these laws. Constant k of a term is that of an earlier one, if they are `shared`."""
        params = estimate.params[: self.n_base].copy()
        shape_params: list[float] = []
        addends: list[Addend] = []
        for equation, law in laws.items():
            columns = self.columns(equation)
            params[columns] = 0
            for option, coef in zip(law.options, law.coef, strict=True):
                if isinstance(option, Term):
                    places = _append_parameters(shape_params, option, coef, addends, shared)
                    addends.append(Addend(equation, option, places))
                else:
                    params[columns[option]] = coef
        system = self.base
        if addends:
            shapes = Shapes(addends, scales_of(estimate.grid, estimate.states).spread)
            dynamics = Sum(system.dynamics, len(system.parameters.small), shapes)
            parameters = system.parameters + shapes.parameters()
            system = replace(system, dynamics=dynamics, parameters=parameters)
        estimate = replace(estimate, system=system, params=np.append(params, shape_params))
        return replace(self, addends=tuple(addends)), estimate


def _append_parameters(
    params: list[float], term: Term, coef: float, earlier: list[Addend], shared: Sharing | None
) -> tuple[int, ...]:
    """Append a term's coefficient and its own constants to `params`. Return the places of all."""
    places = [len(params)]
    params.append(coef)
    for k in term.free:
        owners = [addend for addend in earlier if shared and shared(term, k, addend.term)]
        if owners:
            places.append(place_of_constant(owners[0], term.shape.letters[k]))
        else:
            places.append(len(params))
            params.append(term.constants[k])
    return tuple(places)


def place_of_constant(addend: Addend, letter: str) -> int:
    """Among the shapes' parameters. An addend's first place is its coefficient's."""
    constant = addend.term.shape.letters.index(letter)
    return addend.places[1 + addend.term.free.index(constant)]
