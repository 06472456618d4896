"""Whether each residual resembles the one before it, as independent noise does not."""

import numpy as np

from .._typing import TINY, Floats, Indices

# Of the signal. Smaller errors are the rounding of a table or of a solver, and mean nothing.
NEGLIGIBLE_NOISE = 1e-6
LARGEST_RESIDUAL = 3.0  # standard deviations, as which an outlier counts


def serial_correlations(residuals: Floats, edges: Indices) -> tuple[Floats, Floats]:
    """Each sensor's correlation of successive readings in a run, and that in standard errors.

    `residuals` are standardised, and NaN where there is none. `edges` are the runs' first samples.
    """
    runs = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    correlations, sigmas = np.zeros((2, residuals.shape[1]))
    for j, own in enumerate(residuals.T):
        present = np.isfinite(own)
        z = own[present].clip(-LARGEST_RESIDUAL, LARGEST_RESIDUAL)
        products = (z[1:] * z[:-1])[np.diff(runs[present]) == 0]
        if len(products):
            correlations[j] = products.mean() / (np.mean(z**2) + TINY)
            sigmas[j] = correlations[j] * np.sqrt(len(products))
    return correlations.clip(-1, 1), sigmas
