"""A fit's result in the user's names, and the reasons to doubt it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._diagnostics.imitation import Imitation
from .._diagnostics.lack_of_fit import (
    Names,
    of_a_weak_term,
    of_convergence,
    of_the_fit,
    of_tied_inputs,
)
from .._inference.solution import POOR, Solution, TermSet
from .._typing import Floats, Mask

SURE = 0.85  # the least probability of the chosen terms, so that at most one in seven is wrong
NAMED = 6  # terms in a message


@dataclass(frozen=True)
class Findings:
    result: Solution
    sensors: list[str]
    terms: list[str]
    order: int
    times: list[Floats]  # of each trajectory
    required: Mask
    free: bool  # whether any term was left to choose
    suspicions: list[str]  # of the record itself
    variables: Sequence[str] = ()  # the states and then the inputs
    imitation: Imitation | None = None

    @property
    def sides(self) -> list[str]:
        """The equations' left-hand sides."""
        return [name + "'" * self.order for name in self.sensors]

    def listed(self, terms: Mask) -> str:
        names = [f"{self.terms[j]} in {self.sides[i]}" for i, j in np.argwhere(terms)]
        more = f" and {len(names) - NAMED} more" if len(names) > NAMED else ""
        return ", ".join(names[:NAMED]) + more

    def difference(self, rival: TermSet) -> str:
        chosen = self.result.models[0].terms
        changes = {"with": rival.terms & ~chosen, "without": chosen & ~rival.terms}
        return "; ".join(f"{word} {self.listed(of)}" for word, of in changes.items() if of.any())

    def doubts(self) -> list[str]:
        """One message for each cause."""
        result, inputs = self.result, list(self.variables[self.order * len(self.sensors) :])
        names = Names(
            self.sides,
            self.sensors,
            inputs,
            list(self.variables[: len(self.variables) - len(inputs)]),
            self.times,
        )
        if not result.models[0].terms.any() and not result.flaws.dead_time:
            return [
                *self.suspicions,
                "No term of the library explains the readings, so every equation is 0. If the "
                "system moves, record it for longer or more often, try another feature_library, "
                "or pass order=2 if only positions were measured. Sines need angles in radians.",
            ]
        remedy = self._imitated() or (
            "The library may lack a true term, noise may hide one, or a state or an input was not "
            "recorded. Try a larger feature_library, a longer record, u=, order=2 if only "
            "positions were measured, or period= for an angle that wraps."
        )
        faults = of_the_fit(result, names, POOR, remedy) or [remedy] * bool(self.imitation)
        unsettled = of_tied_inputs(result, names) or self._unsettled(faulty=bool(faults))
        return self.suspicions + ((unsettled + faults) or of_convergence(result))

    def _unsettled(self, *, faulty: bool) -> list[str]:
        best, *rivals = self.result.models
        if best.probability < SURE and not self.imitation:
            return [
                f"The data do not settle the terms: these have a probability of "
                f"{best.probability:.0%}, and the closest rival is the model "
                f"{self.difference(rivals[0])} ({rivals[0].probability:.0%}). "
                "Record for longer or from other starting points, use a smaller feature_library, "
                "or state what you know with require= and forbid=."
            ]
        if self.result.flaws.weak and not faulty:
            places = np.arange(best.terms.size).reshape(best.terms.shape)
            left_out, moved = (self.listed(places == k) for k in self.result.flaws.weak)
            return [of_a_weak_term(left_out, moved, self.result)]
        return []

    def _imitated(self) -> str:
        if self.imitation is None:
            return ""
        terms = " and ".join(term.format(*self.variables) for term in self.imitation.terms)
        how = "as well with fewer constants" if self.imitation.fewer else "clearly better"
        formula = "; ".join(f"{side} = ..." for side in self.sides)
        inputs = ", u=u" * (len(self.variables) > self.order * len(self.sensors))
        names = [*self.sensors, *self.variables[self.order * len(self.sensors) :]]
        return (
            f"The library may lack a true term, which its own only imitate: {terms} in "
            f"{self.sides[self.imitation.equation]} would explain the record {how}. Try "
            f'TrimmedODE("{formula}").fit(x, t{inputs}, feature_names={names}).'
        )
