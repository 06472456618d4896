"""Array types shared across the package."""

from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None

TINY = 1e-300  # added to a divisor that may be zero; nothing else notices it
# Added to a matrix's diagonal, in proportion: a thousand times its rounding error, so that it can
# be factorised even if it is singular.
ROUNDOFF = 1e-13


# Why the last descent ended. Only the first is a minimum.
Status = Literal["converged", "no step lowered the cost", "out of rounds"]
