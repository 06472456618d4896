"""From the solver's fit to findings in the user's names. Importing this loads SymPy."""

from collections.abc import Callable
from itertools import count

import numpy as np
from scipy.special import softmax

from .._diagnostics import identifiability
from .._diagnostics.lack_of_fit import (
    Names,
    of_a_weak_term,
    of_convergence,
    of_the_fit,
    of_tied_inputs,
)
from .._diagnostics.rival_laws import look_alikes
from .._results.equations import as_text, expression
from .._results.library_findings import SURE
from .._results.result import Findings, FoundTerm
from .._results.summary import LISTED, WORTH_A_LINE, chance
from .._selection.regression import Law, Option
from .._solvers.iterate import points_of
from .._solvers.scales import TOLERABLE
from .._starts.problem import Problem
from .._systems.shapes import Term
from .._typing import Floats, Indices
from .written import Fit


class Report:
    """`library_term` gives a library's term by its place: as in `FoundTerm`, and as it is shown."""

    def __init__(
        self,
        fit: Fit,
        problem: Problem,
        optional: list[str],
        library_term: Callable[[int], tuple[str | int, str]],
    ) -> None:
        self._fit, self._problem, self._library_term = fit, problem, library_term
        formula, roles, names = problem.formula, problem.roles, fit.estimate.system.parameters.names
        self._variables = formula.states + roles.inputs
        self._taken = {*formula.states, *formula.definitions, *formula.free, *roles.inputs}
        self.places: dict[str, Indices] = {
            n: np.flatnonzero(names == j) for j, n in enumerate(roles.parameters)
        }
        self.inclusion = {
            name: float(fit.result.inclusion[self.places[name]].max()) for name in optional
        }
        self.found: list[FoundTerm] = []
        self.remarks: list[str] = []
        self.doubts: list[str] = []
        for equation in fit.discovery.offers if fit.discovery else ():
            self._name_terms(equation)

    def findings(
        self, times: list[Floats], sizes: dict[str, float], suspicions: list[str]
    ) -> Findings:
        fit, problem, result = self._fit, self._problem, self._fit.result
        formula, roles = problem.formula, problem.roles
        sides = [formula.states[i] + "'" for i in fit.estimate.system.driven]
        remedy = (
            "The formula cannot follow the data, so its parameters may not mean what they are "
            "meant to. Look at plotting.plot_fit, check the formula's signs and units, add ... to "
            "an equation to search for a missing term, or pass guess= in case a better fit exists."
        )
        names = Names(sides, roles.sensors, roles.inputs, formula.states, times)
        faults = of_the_fit(result, names, TOLERABLE, remedy)
        # A written term says how an input acts. Where that is not enough, the intervals show it.
        tied = of_tied_inputs(result, names) if formula.open else []
        bounds = {name: problem.bounds(name) for name in roles.parameters}
        self._weigh_choices()
        of_values = identifiability.doubts(result, fit.other, self.places, bounds, sizes)
        # A cause gets one warning: values drift where the formula is wrong, and fail to converge
        # where the record does not fix them.
        doubts = faults or tied or [*self.doubts, *of_values] or of_convergence(result)
        return Findings(
            result, formula.text, self.found, formula.states, roles.sensors, roles.inputs, times,
            self.places, problem.per_run, bounds, self.inclusion,
            self.remarks + identifiability.correlations(result, self.places), suspicions + doubts,
        )  # fmt: skip

    def _new_name(self, letter: str, place: int) -> str:
        for name, places in self.places.items():
            if places[0] == place:  # a constant that two terms share
                return name
        name = next(
            name for k in count(1) if (name := f"{letter}{k}") not in {*self._taken, *self.places}
        )
        self.places[name] = np.array([place])
        return name

    def _name_terms(self, equation: int) -> None:
        fit, discovery, state = (
            self._fit,
            self._fit.discovery,
            self._problem.formula.states[equation],
        )
        assert discovery is not None
        law, ranking = discovery.law(fit.result.coef, equation), fit.rankings.get(equation, [])
        chances = softmax([-rival.cost / 2 for rival in ranking]) if ranking else np.zeros(0)
        addends = iter(addend for addend in discovery.addends if addend.equation == equation)
        for option in law.options:
            if isinstance(option, Term):
                places = discovery.n_base + np.array(next(addends).places)
                name = self._new_name("c", places[0])
                inner = [
                    self._new_name(option.shape.letters[k], at)
                    for k, at in zip(option.free, places[1:], strict=True)
                ]
                term: str | int = option.text(self._placeholders, inner)
            else:
                name, inner = self._new_name("c", discovery.columns(equation)[option]), []
                term = self._library_term(option)[0]
            self.found.append(FoundTerm(state, name, term))
            kind = option.kind if isinstance(option, Term) else option
            among_laws = chances @ [kind in rival.kinds for rival in ranking] if ranking else 1
            probability = float(min(among_laws, fit.result.inclusion[self.places[name][0]]))
            self.inclusion |= dict.fromkeys([name, *inner], probability)
        if not law.options:
            self.remarks.append(f"No term is missing from {state}', as far as the record can show.")
        if ranking:
            self._weigh_laws(equation, law, ranking, chances)

    def _weigh_laws(self, equation: int, law: Law, ranking: list[Law], chances: Floats) -> None:
        fit, side = self._fit, self._problem.formula.states[equation] + "'"
        assert fit.discovery is not None
        rivals = [
            (rival, p)
            for rival, p in zip(ranking, chances, strict=True)
            if rival.kinds != law.kinds
        ]
        unsure = 1 - sum(p for _, p in rivals) < SURE
        alike = look_alikes(fit.discovery, fit.estimate, equation, ranking)
        for rival, p in rivals:
            if rival.kinds in alike or p >= WORTH_A_LINE:
                remark = f"A rival for {side} ({chance(p)}): {self._difference(rival, law)}."
                if rival.kinds in alike:
                    j, value = alike[rival.kinds]
                    low, high = np.quantile(points_of(fit.estimate)[j], [0, 1])
                    remark += (
                        f" It fits as well while {self._variables[j]} is between {low:.4g} and "
                        f"{high:.4g}; a record in which it reaches {value:.3g} would tell them "
                        "apart."
                    )
                self.remarks += [remark] * (
                    sum(r.startswith(f"A rival for {side} ") for r in self.remarks) < LISTED
                )
        if unsure:
            self.doubts.append(
                f"The data do not settle the terms of {side}: the closest rival has "
                f"{self._difference(rivals[0][0], law)} ({rivals[0][1]:.0%}). Record over a wider "
                "range or from other starting points, or write the terms that you know."
            )

    def _weigh_choices(self) -> None:
        """Of the optional parameters, and of a library's terms where no shapes were ranked."""
        fit = self._fit
        best, *rivals = fit.result.models
        # Where laws were ranked, the library's terms have been weighed among them.
        open_to_choice = np.any([model.terms for model in fit.result.models], axis=0)
        written = sum(len(self.places[name]) for name in self._problem.roles.parameters)
        names = {
            k: self._name_of(k)
            for k in np.flatnonzero(open_to_choice[: written if fit.rankings else None]).tolist()
        }
        if weak := fit.result.flaws.weak:
            moved = next(name for name, places in self.places.items() if weak[1] in places)
            self.doubts.append(of_a_weak_term(self._name_of(weak[0]), moved, fit.result))
        close = [m for m in rivals if (m.terms != best.terms)[list(names)].any()]
        if 1 - sum(model.probability for model in close) < SURE:
            changes = [
                f"{'with' if close[0].terms[place] else 'without'} {name}"
                for place, name in names.items()
                if close[0].terms[place] != best.terms[place]
            ]
            self.doubts.append(
                f"The data do not settle the terms: the closest rival is the model "
                f"{' and '.join(changes)} ({close[0].probability:.0%}). Record for longer or from "
                "other starting points, or leave less open."
            )

    def _name_of(self, place: int) -> str:
        """Of a written parameter, or of the library's term that a coefficient multiplies."""
        discovery = self._fit.discovery
        for equation in discovery.offers if discovery else ():
            assert discovery is not None
            if place in (columns := discovery.columns(equation)):
                side = self._problem.formula.states[equation] + "'"
                return f"{self._library_term(place - columns[0])[1]} in {side}"
        return next(name for name, places in self.places.items() if place in places)

    def _difference(self, rival: Law, law: Law) -> str:
        def shown(one: Law, other: Law) -> str:
            own = [
                o for o in one.options if (o.kind if isinstance(o, Term) else o) not in other.kinds
            ]
            return " and ".join(map(self._shown, own))

        more, less = shown(rival, law), shown(law, rival)
        return (
            f"{more} in place of {less}"
            if more and less
            else f"{more} too"
            if more
            else f"no {less}"
        )

    def _shown(self, option: Option) -> str:
        if isinstance(option, Term):
            return as_text(expression(option.text(self._placeholders), self._variables))
        return self._library_term(option)[1]

    @property
    def _placeholders(self) -> list[str]:
        return [f"v{j}" for j in range(len(self._variables))]
