"""Round values about which variables that are far from zero are taken."""

from itertools import count

import numpy as np

from .._typing import Floats
from .library import Terms


def origins(points: Floats, far: float = 20) -> Floats:
    """For each variable, a round number amid its values if they are `far` spreads from zero; or 0.

    At twenty, a square is a straight line to within some 3% of its change.
    """
    found = np.zeros(len(points))
    for j, (middle, spread) in enumerate(
        zip(np.median(points, axis=1), points.std(axis=1), strict=True)
    ):
        if abs(middle) > far * spread > 0:
            # The roundest, so that variables of one kind tend to share it.
            each = (round(float(middle), digits) for digits in count(-int(np.log10(abs(middle)))))
            found[j] = next(value for value in each if abs(value - middle) <= spread / 2)
    return found


def about(name: str, origin: float) -> str:
    return f"({name} {'-' if origin > 0 else '+'} {abs(origin):.15g})" if origin else name


def centred(terms: Terms, origin: Floats) -> Terms:
    """The same terms, of the variables less their `origin`."""
    return lambda points: terms(points - origin[:, None])
