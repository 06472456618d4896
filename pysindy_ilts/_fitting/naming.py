"""Names for a formula's parameters, and for the constants of the terms that were found."""

from dataclasses import replace
from itertools import count

import numpy as np

from .._inference.solution import Solution
from .._results.result import Parameter
from .._selection.ranking import law_probabilities
from .._selection.regression import kind_of
from .._starts.problem import Problem
from .._systems.shapes import Term
from .open_terms import OpenTerms


def written_parameters(problem: Problem, optional: list[str]) -> list[Parameter]:
    """Before any fit, an optional one has even odds."""
    names, limits = problem.roles.parameters, problem.formula.limits
    counts = [problem.n_runs if name in problem.per_run else 1 for name in names]
    return [
        Parameter(
            name,
            np.arange(end - count, end),
            name in problem.per_run,
            limits(name),
            0.5 if name in optional else None,
        )
        for name, end, count in zip(names, np.cumsum(counts), counts, strict=True)
    ]


class Names:
    """`parameters` has the written ones first, and then each found term's."""

    def __init__(
        self,
        problem: Problem,
        solution: Solution,
        optional: list[str],
        open_terms: OpenTerms | None,
    ) -> None:
        formula, roles = problem.formula, problem.roles
        self._problem, self._solution = problem, solution
        self._taken = {*formula.states, *formula.definitions, *formula.free, *roles.inputs}
        self._by_name = {each.name: each for each in written_parameters(problem, optional)}
        for name in optional:
            own = self._by_name[name]
            self._by_name[name] = replace(own, probability=float(solution.inclusion[own.places[0]]))
        if open_terms:
            for equation in open_terms.discovery.offers:
                self._name_found_terms(open_terms, equation)

    @property
    def parameters(self) -> list[Parameter]:
        return list(self._by_name.values())

    def _name_found_terms(self, open_terms: OpenTerms, equation: int) -> None:
        discovery, state = open_terms.discovery, self._problem.formula.states[equation]
        ranking = open_terms.rankings.get(equation, [])
        addends = (addend for addend in discovery.addends if addend.equation == equation)
        for option in discovery.law(self._solution.params, equation).options:
            if isinstance(option, Term):
                places = (discovery.n_base + np.array(next(addends).places)).tolist()
                letters = ["c", *(option.shape.letters[k] for k in option.free)]
            else:
                places, letters = [int(discovery.columns(equation)[option])], ["c"]
            probability = float(self._solution.inclusion[places[0]])
            if ranking:
                have_it = [kind_of(option) in law.kinds for law in ranking]
                probability = min(probability, float(law_probabilities(ranking) @ have_it))
            names = []
            for letter, place in zip(letters, places, strict=True):
                names.append(self._name_at(place, letter))
                self._by_name[names[-1]] = Parameter(
                    names[-1], np.array([place]), probability=probability
                )
            term = open_terms.term(option, names[1:])
            self._by_name[names[0]] = replace(self._by_name[names[0]], state=state, term=term)

    def _name_at(self, place: int, letter: str) -> str:
        for parameter in self._by_name.values():
            if parameter.places[0] == place:  # a constant that two terms share
                return parameter.name
        names = (f"{letter}{k}" for k in count(1))
        return next(name for name in names if name not in {*self._taken, *self._by_name})
