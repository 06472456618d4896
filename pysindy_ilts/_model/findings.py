"""A fit's result in the user's names, and the reasons to doubt it."""

from dataclasses import dataclass

import numpy as np

from .._joint.result import POOR, Model, Result
from .._typing import Floats, Mask
from .doubts import of_the_fit

SURE = 0.85  # the least probability of the chosen terms, so that at most one in seven is wrong
NAMED = 6  # terms in a message


@dataclass(frozen=True)
class Findings:
    result: Result
    sensors: list[str]
    terms: list[str]
    order: int
    times: list[Floats]  # of each trajectory
    required: Mask
    free: bool  # whether any term was left to choose
    suspicions: list[str]  # of the record itself

    @property
    def sides(self) -> list[str]:
        """The equations' left-hand sides."""
        return [name + "'" * self.order for name in self.sensors]

    def listed(self, terms: Mask) -> str:
        names = [f"{self.terms[j]} in {self.sides[i]}" for i, j in np.argwhere(terms)]
        more = f" and {len(names) - NAMED} more" if len(names) > NAMED else ""
        return ", ".join(names[:NAMED]) + more

    def difference(self, rival: Model) -> str:
        chosen = self.result.models[0].terms
        changes = {"with": rival.terms & ~chosen, "without": chosen & ~rival.terms}
        return "; ".join(f"{word} {self.listed(of)}" for word, of in changes.items() if of.any())

    def doubts(self) -> list[str]:
        """One message for each reason."""
        result, messages = self.result, list(self.suspicions)
        best, *rivals = result.models
        if not best.terms.any():
            return [
                *messages,
                "No term of the library explains the readings, so every equation is 0. If the "
                "system moves, record it for longer or more often, try another feature_library, "
                "or pass order=2 if only positions were measured. Sines need angles in radians.",
            ]
        if best.probability < SURE:
            messages.append(
                f"The data do not settle the terms: these have a probability of "
                f"{best.probability:.0%}, and the closest rival is the model "
                f"{self.difference(rivals[0])} ({rivals[0].probability:.0%}). "
                "Record for longer or from other starting points, use a smaller feature_library, "
                "or state what you know with require= and forbid=."
            )
        remedy = (
            "The library may lack a true term, noise may hide one, or a state or an input was not "
            "recorded. Try a larger feature_library, a longer record, u=, order=2 if only "
            "positions were measured, or period= for an angle that wraps."
        )
        return messages + of_the_fit(result, self.sides, self.sensors, POOR, remedy)
