"""What is kept of an exact fit, so that its likelihood can be worked out again."""

from dataclasses import dataclass

import numpy as np

from .._typing import Floats, Mask


@dataclass(frozen=True)
class ExactFit:
    """The *unknowns* are the parameters, and then each run's starts that are not written."""

    unknowns: Floats
    held: Mask  # those that were left out, and so are zero
    knees: Floats  # for each name of an unknown, the greatest knee of its steps
    covariances: Floats  # (n_runs, n_names, n_names): of each run's unknowns
    origins: Floats  # the time at which each run starts
    state_sizes: Floats
    tolerance: float  # the integrator's
    deviations: Floats  # of each reading as the user gave them; NaN where the noise is measured
    spread: Floats  # (n_sensors,): of the signal
    counted: Mask  # the readings in the likelihood
    log_likelihood: float
    n_parameters: int  # the fitted unknowns, and the parameters of the noise
    n_measured: int  # the counted readings whose noise is measured
    dof: float  # of that noise; infinite if there is none
    widening: float  # the factor on all variances for errors that are correlated in time
    # (2, n_sensors): the constant part of the noise's deviation, and its share of the reading.
    noise_parts: Floats | None = None

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return float(np.log(self.counted.sum()) * self.n_parameters - 2 * self.log_likelihood)
