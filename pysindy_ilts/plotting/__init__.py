"""Pictures of a fit. Each function draws on `ax`, or on a new figure, and returns the axes.

They need matplotlib, the ``plot`` extra, which is imported only when one of them is called.
"""

from ._coefficients import plot_coefficients
from ._fit import plot_fit
from ._intervals import plot_intervals
from ._profiles import plot_profiles
from ._readings import plot_repair
from ._residuals import plot_residuals
from ._rows import plot_trajectory

__all__ = [
    "plot_coefficients",
    "plot_fit",
    "plot_intervals",
    "plot_profiles",
    "plot_repair",
    "plot_residuals",
    "plot_trajectory",
]
