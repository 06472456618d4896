"""The likelihood of a reading. Every loss in the package is one of these functions.

A *deviance* is minus twice the logarithm of a density, less what no parameter can change.
*Squares* are squared residuals over their variances.
"""

import numpy as np
from scipy.special import expit

from .._typing import TINY, Floats


def sum_of_squares(residuals: Floats, precisions: Floats) -> float:
    """The deviance of normal residuals whose `precisions` (inverse variances) are fixed."""
    return float(np.vdot(residuals, precisions * residuals))


def profile_deviance(
    sums_of_squares: Floats | float, count: float, log_determinants: Floats | float
) -> Floats:
    """Of `count` normal residuals whose covariance is known but for a factor, at its best value.

    With the factor f the deviance is S/f + count*log(f) + log(determinant), where S is the sum of
    squares at f = 1. That is least at f = S/count, where it is count*log(S) + log(determinant)
    and a constant.
    """
    return np.asarray(count * np.log(sums_of_squares + TINY) + log_determinants)


def student_deviance(squares: Floats, dof: Floats | float) -> Floats:
    """Of each residual under Student's t, with `dof` degrees of freedom."""
    return (dof + 1) * np.log1p(squares / dof)


def student_weights(squares: Floats, dof: float) -> Floats:
    """That deviance's derivative by the squares: the weights of reweighted least squares."""
    return (dof + 1) / (dof + squares)


def probability_good(
    errors: Floats, variances: Floats, dof: Floats, bad_share: Floats, bad_variances: Floats
) -> Floats:
    """That a reading with this error is good, by Bayes' rule.

    Good readings follow Student's t with these `variances`. Its constant factor is taken to be the
    normal law's, 1/sqrt(2*pi*variance). A `bad_share` of the readings follow Cauchy's law, which
    allows errors of any size; `bad_variances` are the squares of its width.
    """
    odds_at_zero = bad_share / (1 - bad_share) * np.sqrt(2 / np.pi * variances / bad_variances)
    odds = odds_at_zero / (1 + errors**2 / bad_variances)  # if the good density were flat
    return expit(-np.log(odds) - student_deviance(errors**2 / variances, dof) / 2)
