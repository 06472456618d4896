"""Sensors that need no formula."""

import numpy as np

from .._typing import Floats
from .system import Points, Sparsity


class Direct:
    """Sensors that read the first `n_sensors` states."""

    sparsity = Sparsity(*np.zeros((3, 0), dtype=np.intp))

    def __init__(self, n_sensors: int) -> None:
        self._n_sensors = n_sensors

    def __call__(self, states: Floats, points: Points, table: Floats) -> Floats:
        return states[:, : self._n_sensors]

    def linearise(
        self, states: Floats, points: Points, table: Floats
    ) -> tuple[Floats, Floats, Floats]:
        slopes = np.eye(self._n_sensors, states.shape[1])[None]  # the same at every point
        return self(states, points, table), slopes, states[:, :0]


class Distorted:
    """Sensors that read the first states, plus a square and a cube about their `middle`.

    With z = (x - middle) / spread, a sensor reads x + spread (a z^2 + b z^3). The parameters a and
    b of each sensor lie in turn from the place `first` on.
    """

    def __init__(self, middle: Floats, spread: Floats, first: int) -> None:
        self._middle, self._spread, self._first = middle, spread, first
        places = np.arange(2 * len(middle))
        self.sparsity = Sparsity(places // 2, first + places, places)

    def __call__(self, states: Floats, points: Points, table: Floats) -> Floats:
        return self.linearise(states, points, table)[0]

    def linearise(
        self, states: Floats, points: Points, table: Floats
    ) -> tuple[Floats, Floats, Floats]:
        n_sensors = len(self._middle)
        read = states[:, :n_sensors]
        a, b = table[0, self._first :].reshape(-1, 2).T
        z = (read - self._middle) / self._spread
        squares, cubes = self._spread * z**2, self._spread * z**3
        slopes = (1 + 2 * a * z + 3 * b * z**2)[..., None] * np.eye(n_sensors, states.shape[1])
        terms = np.stack([squares, cubes], axis=2).reshape(len(z), -1)
        return read + a * squares + b * cubes, slopes, terms
