"""Stretches of rejected readings that are long for their run, however short for the record."""

from typing import NamedTuple

import numpy as np

from .._common.masks import stretches
from .._data.record import Record
from .._likelihood.measurement_noise import estimate_share
from .._typing import Mask

FEWEST_IN_A_ROW = 4  # readings. In a run of a few, one or two outliers are a large share already.
# That outliers, at their rate elsewhere, leave so long a stretch anywhere in the record. Among many
# short runs they often fill a fifth of one.
MOST_CHANCE = 0.01


class Gap(NamedTuple):
    sensor: int
    first: int  # sample
    end: int  # the sample after its last
    share: float  # of the sensor's readings in that run


def longest_gap_in_a_run(record: Record, present: Mask, kept: Mask) -> Gap | None:
    """Of those that chance does not explain, the one that takes the largest share of its run."""
    gaps, runs = [], record.runs_of_samples
    for j, rejected in enumerate((present & ~kept).T):
        n_present, n_rejected = int(present[:, j].sum()), int(rejected.sum())
        for run in np.unique(runs[rejected]):
            rows = np.flatnonzero(present[:, j] & (runs == run))
            first, end = max(stretches(rejected[rows]).tolist(), key=lambda s: s[1] - s[0])
            length = end - first
            chance = n_present * estimate_share(n_rejected - length, n_present - length) ** length
            if length >= FEWEST_IN_A_ROW and chance < MOST_CHANCE:
                gaps.append(Gap(j, int(rows[first]), int(rows[end - 1]) + 1, length / len(rows)))
    return max(gaps, key=lambda gap: gap.share, default=None)
