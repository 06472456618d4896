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
        n_terms, after = len(self.offers[equation].allowed), sum(e >= equation for e in self.offers)
        return self.n_base - after * n_terms + np.arange(n_terms)

    def law(self, params: Floats, equation: int) -> Law:
        coef, own = params[self.columns(equation)], params[self.n_base :]
        addends = [addend for addend in self.addends if addend.equation == equation]
        options: tuple[Option, ...] = (
            *np.flatnonzero(coef).tolist(),
            *(addend.term_at(own) for addend in addends),
        )
        return Law(options, np.append(coef[coef != 0], [own[a.places[0]] for a in addends]), 0, 0)

    def regression(self, problem: Linearisation, equation: int) -> Regression:
        params = problem.at.params
        fitted = params != 0
        fitted[self.candidates.columns[self.candidates.required]] = True
        fitted[self.columns(equation)] = False
        for addend in self.addends:
            fitted[self.n_base + np.array(addend.places)] = addend.equation != equation
        present = self.law(params, equation)
        return Regression(problem, equation, np.flatnonzero(fitted), self.library.terms, present)

    def rankings(self, problem: Linearisation) -> dict[int, list[Law]]:
        return {e: rank(self.regression(problem, e), offer) for e, offer in self.offers.items()}

    def adopt(
        self,
        estimate: Estimate,
        laws: dict[int, Law],
        shared: Callable[[Term, int, Term], bool] | None = None,
    ) -> tuple["Discovery", Estimate]:
        """With these laws. Constant k of a term is that of an earlier one, if they are `shared`."""
        params = estimate.params[: self.n_base].copy()
        values: list[float] = []
        addends: list[Addend] = []
        for equation, law in laws.items():
            params[self.columns(equation)] = 0
            for option, coef in zip(law.options, law.coef, strict=True):
                if not isinstance(option, Term):
                    params[self.columns(equation)[option]] = coef
                    continue
                places = [len(values)]
                values.append(coef)
                for k in option.free:
                    twins = [a for a in addends if shared and shared(option, k, a.term)]
                    places.append(
                        place_of_constant(twins[0], option.shape.letters[k])
                        if twins
                        else len(values)
                    )
                    values += [] if twins else [option.constants[k]]
                addends.append(Addend(equation, option, tuple(places)))
        shapes, base = Shapes(addends, scales_of(estimate.grid, estimate.states).spread), self.base
        dynamics = Sum(base.dynamics, len(base.parameters.small), shapes)
        system = replace(base, dynamics=dynamics, parameters=base.parameters + shapes.parameters())
        estimate = replace(
            estimate, system=system if addends else base, params=np.append(params, values)
        )
        return replace(self, addends=tuple(addends)), estimate


def place_of_constant(addend: Addend, letter: str) -> int:
    return addend.places[1 + addend.term.free.index(addend.term.shape.letters.index(letter))]
