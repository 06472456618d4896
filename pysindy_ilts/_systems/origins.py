"""Round values about which variables that are far from zero are taken."""

from itertools import count

import numpy as np

from .._typing import Floats
from .library import Terms

# So many standard deviations from zero, a square is a straight line to within some 3% of its
# change.
FAR_SPREADS = 20
# An origin lies within so many standard deviations of the median: near enough to keep the powers
# distinct, and with room for a round number.
NEAR_SPREADS = 0.5


def origins(points: Floats, far: float = FAR_SPREADS) -> Floats:
    """For each variable, a round number amid its values if they are `far` spreads from 0; or 0."""
    middles = np.median(points, axis=1)
    spreads = points.std(axis=1)
    found = np.zeros(len(points))
    for j, (middle, spread) in enumerate(zip(middles, spreads, strict=True)):
        if abs(middle) > far * spread > 0:
            found[j] = _roundest(float(middle), NEAR_SPREADS * spread)
    return found


def _roundest(value: float, tolerance: float) -> float:
    """The nearby number with the fewest digits, so that variables of one kind tend to share it."""
    first_digit = -int(np.log10(abs(value)))
    rounded = (round(value, digits) for digits in count(first_digit))
    return next(near for near in rounded if abs(near - value) <= tolerance)


def about(name: str, origin: float) -> str:
    """The text of a variable less its origin, such as (T - 300)."""
    if not origin:
        return name
    sign = "-" if origin > 0 else "+"
    return f"({name} {sign} {abs(origin):.15g})"


def centred(terms: Terms, origin: Floats) -> Terms:
    """The same terms, of the variables less their `origin`."""
    return lambda points: terms(points - origin[:, None])
