"""Hands a model's gradient to SciPy's minimize."""

import numpy as np
from numpy.typing import NDArray
from scattering import MODEL, log_likelihood
from scipy.optimize import minimize


def cost(parameters: NDArray[np.float64]) -> tuple[np.float64, NDArray[np.float64]]:
    height, slopes = log_likelihood(parameters)
    return -height, -slopes


best = minimize(cost, [1.5, 0.3], jac=True, bounds=[*MODEL.conditions.values()])
print(f"v = {best.x[0]:.3f} and s = {best.x[1]:.3f} after {best.nfev} calls")
