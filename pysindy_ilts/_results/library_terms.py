"""A library's coefficients as parameters, and its sets of terms in words."""

from collections.abc import Iterable

import numpy as np

from .._data.variables import Variables
from .._inference.solution import Solution, TermSet
from .._typing import Mask
from .formatting import MOST_LISTED, WORTH_A_LINE, as_probability
from .probabilities import probability_of_terms, within_intervals
from .result import Parameter, Result

MOST_NAMED = 6  # terms in one message


def library_sides(variables: Variables) -> list[str]:
    """The equations' left-hand sides."""
    order = len(variables.states) // len(variables.sensors)
    return [name + "'" * order for name in variables.sensors]


def library_parameters(
    variables: Variables, terms: list[str], required: Mask, solution: Solution
) -> list[Parameter]:
    """One for each equation and term, named for the term. `required` is (n_equations, n_terms)."""
    driven, inclusion = variables.states[-len(required) :], solution.inclusion.tolist()
    parameters = [
        Parameter(
            name=terms[j],
            places=np.array([place]),
            probability=None if required[i, j] else inclusion[place],
            state=driven[i],
            term=j,
        )
        for place, (i, j) in enumerate(np.ndindex(required.shape))
    ]
    return within_intervals(parameters, solution)


def listed_terms(result: Result, places: Iterable[int]) -> str:
    sides = library_sides(result.variables)
    n_terms = len(result.parameters) // len(sides)
    names = [f"{result.parameters[place].name} in {sides[place // n_terms]}" for place in places]
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more


def difference_of_terms(result: Result, rival: TermSet) -> str:
    """How an alternative model differs from the chosen terms."""
    chosen = result.solution.term_sets[0].terms
    changes = {"with": rival.terms & ~chosen, "without": chosen & ~rival.terms}
    return "; ".join(
        f"{word} {listed_terms(result, np.flatnonzero(terms).tolist())}"
        for word, terms in changes.items()
        if terms.any()
    )


def rival_term_sets(result: Result, is_free: bool) -> list[str]:
    """The summary's remarks. Unless the choice `is_free`, the user gave every term."""
    if not is_free:
        return ["The terms were given."]
    rivals, weak = result.solution.term_sets[1:], result.solution.omitted.worst
    close = [rival for rival in rivals[:MOST_LISTED] if rival.probability >= WORTH_A_LINE]
    sure = as_probability(probability_of_terms(result))
    remarks = [f"The probability that exactly these terms are right is {sure}."]
    if weak:
        remarks[0] += (
            " That figure assumes that models with few terms are likelier. The data alone cannot "
            f"rule out {listed_terms(result, weak[:1])}."
        )
    elif not close and all(message.cause == "input" for message in result.warnings):
        remarks[0] += " No alternative model comes close."
    for rival in close:
        probability, difference = (
            as_probability(rival.probability),
            difference_of_terms(result, rival),
        )
        remarks.append(f"An alternative (probability {probability}) is the model {difference}.")
    return remarks
