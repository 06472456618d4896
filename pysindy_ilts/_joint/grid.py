"""The nodes of all trajectories, in one line."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import median_filter

from .._typing import Floats, Indices, Mask


@dataclass(frozen=True)
class Grid:
    """Where the states are unknowns, and what was recorded there."""

    lengths: Floats  # (n_steps,): 0 where nothing links two nodes, as between trajectories
    samples: Indices  # the nodes that are samples
    readings: Floats  # (n_samples, n_sensors): NaN where there is none
    periods: Floats  # (n_sensors,): infinite unless the readings wrap
    inputs: Floats  # (n_nodes, n_inputs)
    # Between two samples the inputs stay at the first one's values (0) or the second's (1).
    # With None they vary.
    hold: int | None = None

    @property
    def linked(self) -> Mask:
        return self.lengths > 0

    @property
    def duration(self) -> float:
        return float(self.lengths.sum())

    @property
    def intervals(self) -> Floats:
        """Each sensor's mean time between two readings."""
        return self.duration / np.isfinite(self.readings).sum(axis=0)

    def rms(self, values: Floats) -> Floats:
        """The root mean square over time of `values`, one line a step."""
        return np.sqrt(self.lengths @ values**2 / self.duration)

    def per_time(self, changes: Floats) -> Floats:
        """Each step's `changes` as rates."""
        return changes / np.where(self.linked, self.lengths, np.inf)[:, None]

    def residuals(self, states: Floats) -> Floats:
        """The readings less the states; for a sensor that wraps, the short way round."""
        residuals = self.readings - states[self.samples, : len(self.periods)]
        wraps = np.isfinite(self.periods)
        turns = np.round(residuals[:, wraps] / self.periods[wraps])
        residuals[:, wraps] -= turns * self.periods[wraps]
        return residuals

    def inputs_within_steps(self) -> tuple[Floats, Floats]:
        """The inputs in the middle of each step, and by how much they jump in it."""
        if self.hold is not None:
            before = np.repeat(np.arange(len(self.samples) - 1), np.diff(self.samples))
            held = self.inputs[self.samples[before + self.hold]]
            return held, np.zeros_like(held)
        changes = np.diff(self.inputs, axis=0) * self.linked[:, None]
        if not changes.size:
            return changes, changes
        # A jump is what a change has beyond those beside it.
        h = np.where(self.linked, self.lengths, 1)[:, None]
        slopes = median_filter(changes / h, (3, 1), mode="nearest")
        bends = np.gradient(slopes, axis=0)
        return self.inputs[:-1] + changes / 2 - h * bends / 8, changes - h * slopes

    def split(self, pieces: Indices) -> tuple["Grid", Floats]:
        """The grid with each step cut into `pieces`, and its nodes' places among the old ones."""
        old = np.append(0, pieces.cumsum())
        places = np.interp(np.arange(old[-1] + 1), old, np.arange(len(old)))
        inputs = np.empty((len(places), 0))
        if self.inputs.size:
            times = np.append(0, np.where(self.linked, self.lengths, self.lengths.max()).cumsum())
            inputs = PchipInterpolator(times, self.inputs)(between(times, places))
        lengths = np.repeat(self.lengths / pieces, pieces)
        return replace(self, lengths=lengths, samples=old[self.samples], inputs=inputs), places


def between(values: Floats, places: Floats) -> Floats:
    """`values` at fractional `places` along their first axis, on straight lines."""
    before = np.minimum(places.astype(int), len(values) - 2)
    share = (places - before).reshape(-1, *[1] * (values.ndim - 1))
    return values[before] * (1 - share) + values[before + 1] * share


def at_nodes(of_steps: np.ndarray) -> np.ndarray:
    """For each node, the larger of the values of the steps that lead to it and from it."""
    padded = np.concatenate([of_steps[:1], of_steps, of_steps[-1:]])
    return np.maximum(padded[:-1], padded[1:])
