"""The terms' probabilities, as far as their intervals bear them out."""

from dataclasses import replace

from .._inference.solution import Solution
from .result import Parameter, Result


def within_intervals(parameters: list[Parameter], solution: Solution) -> list[Parameter]:
    """None is likelier to belong than its interval is to keep clear of zero."""
    sureness = solution.sureness
    return [
        each
        if each.probability is None
        else replace(each, probability=min(each.probability, float(sureness[each.places].max())))
        for each in parameters
    ]


def probability_of_terms(result: Result) -> float:
    """That of exactly the chosen terms, which is no more than that of any one of them."""
    best = result.solution.term_sets[0]
    chosen = (each for each in result.parameters if best.terms[each.places].any())
    return min([best.probability, *(p.probability for p in chosen if p.probability is not None)])
