"""The search for the terms that a formula leaves open."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._diagnostics.flaws import skipped_stretch
from .._fitting.rounds import Solver, slow_error
from .._likelihood import disturbances
from .._likelihood.linearisation import Estimate, Linearisation
from .._solvers.refinement import refine
from .._solvers.scales import TOLERABLE, measure
from .._systems.library import Library
from .._systems.shape_rates import Addend, Shapes
from .._systems.shapes import Term
from .._systems.system import Sum, System
from .._typing import Floats, Indices
from .parts import Choice
from .penalties import MATTERS, Candidates, price_of_a_constant
from .ranking import Offer, rank
from .regression import Law, Option, Regression

MOST_SWEEPS = 5  # an imitation takes one or two to be replaced, and the next confirms it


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
                        _place(twins[0], option.shape.letters[k]) if twins else len(values)
                    )
                    values += [] if twins else [option.constants[k]]
                addends.append(Addend(equation, option, tuple(places)))
        shapes, base = Shapes(addends, measure(estimate.grid, estimate.states).spread), self.base
        dynamics = Sum(base.dynamics, len(base.parameters.small), shapes)
        system = replace(base, dynamics=dynamics, parameters=base.parameters + shapes.parameters())
        estimate = replace(
            estimate, system=system if addends else base, params=np.append(params, values)
        )
        return replace(self, addends=tuple(addends)), estimate

    def solver(self, estimate: Estimate, old: Solver) -> Solver:
        """The shapes stay, while the solver chooses among the rest."""
        return replace(
            old, candidates=self.candidates.requiring(np.arange(self.n_base, len(estimate.params)))
        )


def discover(
    discovery: Discovery, solver: Solver, estimate: Estimate, choice: Choice, first: Estimate
) -> tuple[Discovery, Solver, Estimate, Choice, dict[int, list[Law]]]:
    """Adopt better laws while there are any. It ends with their rankings."""
    tried = set()
    for sweep in range(MOST_SWEEPS + 1):
        least = slow_error(estimate, solver.candidates.base)
        present = {e: discovery.law(estimate.params, e) for e in discovery.offers}
        tried.add(_signature(present))
        rankings = discovery.rankings(Linearisation(estimate, least))
        best, start = {e: laws[0] for e, laws in rankings.items()}, estimate
        if _signature(best) in tried and (
            skipped_stretch(estimate) or disturbances.share(estimate) > TOLERABLE
        ):
            start = disturbances.denied(estimate, first)
            denied = discovery.rankings(Linearisation(start, least))
            best = {e: _despite_faults(laws, present[e]) for e, laws in denied.items()}
        if _signature(best) in tried or sweep == MOST_SWEEPS:
            break
        tried.add(_signature(best))
        discovery, estimate = discovery.adopt(start, best)
        solver = discovery.solver(estimate, solver)
        fixed = replace(solver, candidates=solver.candidates.only(estimate.params != 0))
        estimate = refine(fixed.settle(estimate)[0], MATTERS / 3)
        estimate, choice = solver.select(estimate, first)
    if (shared := _sharing(discovery, estimate)) is not None:
        discovery, estimate = discovery.adopt(
            estimate, {e: discovery.law(estimate.params, e) for e in rankings}, shared
        )
        solver = discovery.solver(estimate, solver)
        estimate, choice = solver.allow_for_distortion(*solver.settle(estimate))
    return discovery, solver, estimate, choice, rankings


def _despite_faults(laws: list[Law], present: Law) -> Law:
    """The best law if what was called a fault counts, provided that it explains much of that."""
    now = next(law for law in laws if law.kinds == present.kinds)
    return next((law for law in laws if law.explains_faults_of(now)), now)


def _signature(laws: dict[int, Law]) -> tuple[object, ...]:
    return tuple((law.kinds, law.n_constants) for law in laws.values())


def _place(addend: Addend, letter: str) -> int:
    return addend.places[1 + addend.term.free.index(addend.term.shape.letters.index(letter))]


def _sharing(discovery: Discovery, estimate: Estimate) -> Callable[[Term, int, Term], bool] | None:
    """Two constants of the same meaning are one, unless their difference gains its price."""
    own = estimate.params[discovery.n_base :]
    addends = {addend.term_at(own): addend for addend in discovery.addends if addend.term.free}
    if len(addends) < 2:
        return None
    columns = np.flatnonzero(estimate.params)
    cov = Linearisation(estimate).parts(columns, np.zeros(len(columns))).solve()[1]

    def shared(term: Term, k: int, other: Term) -> bool:
        letter = term.shape.letters[k]
        if other.variables != term.variables or letter not in [
            other.shape.letters[i] for i in other.free
        ]:
            return False
        places = np.array([_place(addends[each], letter) for each in (term, other)])
        i, j = np.searchsorted(columns, discovery.n_base + places)
        variance = cov[i, i] + cov[j, j] - 2 * cov[i, j]
        return bool(np.diff(own[places])[0] ** 2 < variance * price_of_a_constant(estimate))

    return shared
