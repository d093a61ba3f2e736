"""Synthetic tracks with known answers."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

Array = NDArray[np.float64]


def fractional_factor(exponent: float, length: int) -> Array:
    """Of the steps' covariance, for fractional Brownian motion whose variance is lag ** exponent."""
    law = np.abs(np.arange(-1.0, length + 1)) ** exponent
    return np.linalg.cholesky(linalg.toeplitz(np.diff(law, 2) / 2))


def fractional_steps(exponents: Array, length: int, rng: np.random.Generator) -> Array:
    """[track][step][1], with a track for each exponent."""
    steps = rng.normal(size=(len(exponents), length))
    for exponent in np.unique(exponents):
        own = exponents == exponent
        steps[own] = steps[own] @ fractional_factor(exponent, length).T
    return steps[..., None]


def fractional_log_density(exponent: float, steps: Array) -> Array:
    """Of each track."""
    factor = fractional_factor(exponent, steps.shape[1])
    noise = linalg.solve_triangular(factor, steps[..., 0].T, lower=True)
    return np.asarray(-(noise**2).sum(0) / 2 - np.log(np.sqrt(2 * np.pi) * np.diag(factor)).sum())


def positions_of(steps: Array) -> Array:
    return np.concatenate([np.zeros_like(steps[:, :1]), steps.cumsum(1)], axis=1)


def crawling_cells(memory: Array, spread: Array, frames: int, rng: np.random.Generator) -> Array:
    """The tutorial's, as [cell][frame][2]. Each forgets its velocity, and has a log-normal speed of its own."""
    kept = np.exp(-1 / memory)[:, None]
    velocity = [rng.normal(size=(len(memory), 2))]
    for _ in range(frames - 1):
        velocity.append(kept * velocity[-1] + np.sqrt(1 - kept**2) * rng.normal(size=(len(memory), 2)))
    speed = np.exp(spread * rng.normal(size=len(memory)) - spread**2)
    return np.asarray(np.cumsum(velocity, axis=0).swapaxes(0, 1) * speed[:, None, None])
