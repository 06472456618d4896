"""Stretches of a mask."""

import numpy as np

from .._typing import Indices, Mask


def stretches(marks: Mask) -> Indices:
    """The first place of each run of True, and the place after its last: (n_runs, 2)."""
    return np.flatnonzero(np.diff(marks, prepend=False, append=False)).reshape(-1, 2)
