"""Whether a formula's exact solution stands, or its fit with process noise.

Process noise can make any formula follow any record, so a better fit proves nothing. It must also
look like something that acts on a real system.
"""

import numpy as np

from .._diagnostics.misfit import Misfit
from .task import Fit

# It is tried if the exact solution leaves a systematic error of this share of the signal, or
# rejects a stretch of this share of the readings: a disturbance may have passed for a sensor's
# fault.
NOTABLE_ERROR = 0.01
NOTABLE_GAP = 0.05
FEWEST_SAMPLES = 50  # in fewer, a disturbance or a force cannot be told from a wrong formula

MOST_PUSHED = 0.2  # of the states' change: disturbances that cover more are not brief
LEFT_BY_PUSHES = 1 / 3  # of what the exact solution missed, at most
# A solution that misses more than this has fallen out of step, as it must on a long record of chaos
# or of a real oscillator. The equations are right all the same if they miss less than the second
# share from step to step.
OUT_OF_STEP = 0.2
SOUND_EQUATIONS = 0.03


def may_need_process_noise(misfit: Misfit, n_samples: int) -> bool:
    notable = misfit.slow_shares.max() > NOTABLE_ERROR or misfit.gap_share > NOTABLE_GAP
    # A detection limit explains what is missed, and process noise would only hide it.
    return bool(notable and np.isnan(misfit.floors).all()) and n_samples >= FEWEST_SAMPLES


def why_process_noise(misfit: Misfit, joint: Fit) -> str:
    """What acts on the system, if the `joint` fit wins; and else nothing."""
    missed, flaws = max(misfit.slow_shares.max(), misfit.gap_share), joint.flaws
    if joint.solution.forced:
        return "a random force"
    # The errors of a running total wander, and their largest steps would pass for disturbances.
    if flaws.disturbed_share >= MOST_PUSHED or misfit.totals.all():
        return ""
    if flaws.disturbed_share and flaws.unexplained.max() < LEFT_BY_PUSHES * missed:
        return "brief disturbances"
    if missed > OUT_OF_STEP and flaws.unexplained.max() < SOUND_EQUATIONS:
        return "small errors that add up over time"
    return ""
