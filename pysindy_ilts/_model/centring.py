"""Polynomials of variables that are far from zero, as temperatures in kelvin are.

About zero, all powers of such a variable look alike on the record, and their Gram matrix loses its
digits. So the terms are chosen about the record's middle, and then multiplied out.
"""

from dataclasses import replace

import numpy as np
from scipy.special import comb

from .._joint.result import Model, Result
from .._typing import TINY, Floats, Indices, Mask


def expansion(powers: Indices, origin: Floats) -> Floats:
    """Column j has the coefficients about zero of monomial j about the `origin`."""
    less = powers[None] - powers[:, None]
    factors = comb(powers[None], powers[:, None]) * (-origin) ** np.maximum(less, 0)
    return np.asarray(factors.prod(axis=2))


def is_closed(powers: Indices, origin: Floats, allowed: Mask) -> bool:
    """Whether the allowed terms hold all that multiplying them out can give."""
    counts = np.prod(powers[:, origin != 0] + 1, axis=1)
    within = allowed @ (expansion(powers, origin) != 0).astype(int)
    return bool((within == counts)[allowed].all())


def about_zero(
    result: Result, matrix: Floats, origin: Floats, price: float, required: Mask
) -> Result:
    """`result` with its flat parameters multiplied out by the `matrix`, and its states moved back.

    A lower term may have been needed only because of the origin. It goes unless it gains its price.
    """
    assert result.cov is not None
    before, n_terms = result.models[0].terms, len(matrix)
    chosen = np.flatnonzero(before)
    equations, terms = np.divmod(chosen, n_terms)
    change = matrix[terms[:, None], terms] * (equations[:, None] == equations)
    values, cov = change @ result.coef[chosen], change @ result.cov @ change.T
    lower = np.count_nonzero(change, axis=1) > 1
    kept, free = np.ones(len(chosen), dtype=bool), lower & ~required[chosen]
    while free.any():
        losses = np.where(free, values**2 / (cov.diagonal() + TINY), np.inf)
        if losses[k := losses.argmin()] > price:
            break
        gain = cov[k] / cov[k, k]
        values, cov = values - gain * values[k], cov - np.outer(gain, cov[k])
        kept[k] = free[k] = False

    def flat(of_chosen: Floats) -> Floats:
        whole = np.zeros(len(before))
        whole[chosen[kept]] = of_chosen[kept]
        return whole

    gone = before & (flat(np.ones(len(chosen))) == 0)
    return replace(
        result,
        coef=flat(values),
        errors=flat(np.sqrt(np.abs(cov.diagonal()))),
        disagreement=flat(((change != 0) * result.disagreement[chosen]).max(axis=1, initial=0)),
        shifts=flat(np.asarray(result.shifts)[chosen]),
        widths=flat(np.asarray(result.widths)[chosen]),
        cov=cov[kept][:, kept],
        band=result.band and result.band.moved_to(origin),
        models=[Model(model.terms & ~gone, model.probability) for model in result.models],
        states=result.states + origin[: result.states.shape[1]],
    )
