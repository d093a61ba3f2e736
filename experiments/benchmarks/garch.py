"""A vector autoregression with GARCH(1, 1) variance and Student-t noise, fitted by maximum likelihood.

    step(t) = c + sum of A_k step(t - k) + sqrt(h(t)) L noise,    h(t + 1) = w + a |L^-1 residual|^2 / d + b h(t)

A window's first steps have fewer steps before them, so each of those ages has its own c, A and L.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, signal, special

Array = NDArray[np.float64]
ORDER = 16
ROUNDS = 4


class Garch:
    def __init__(self, steps: Array) -> None:
        """`steps` is [window][age][axis]."""
        self.order = min(ORDER, steps.shape[1] // 2)
        self.free = np.array([-3.0, -1.0, -2.0, 1.0])
        weights = np.ones(steps.shape[:2])
        for _ in range(ROUNDS):
            self._regress(steps, weights)
            squares = self._squares(steps)
            self.free = optimize.minimize(self._loss, self.free, (squares,), method="Nelder-Mead", tol=1e-3).x
            scaled = (self.freedom - 2) * self._variances(squares)
            weights = (self.freedom + steps.shape[2]) / (scaled + squares)

    @property
    def freedom(self) -> float:
        return float(2 + np.exp(self.free[3]))

    def log_density(self, steps: Array) -> Array:
        """Of each step."""
        volumes = [np.log(np.diag(self._of_age(age)[1])).sum() for age in range(steps.shape[1])]
        return self._whitened_log_density(self._squares(steps)) - volumes

    def draw(self, count: int, length: int, rng: np.random.Generator) -> Array:
        floor, reaction, memory = self._recursion()
        steps, variance = np.zeros((count, length, self.dims)), np.ones((count, 1))
        for age in range(length):
            coefficients, factor = self._of_age(age)
            mixing = (self.freedom - 2) / rng.chisquare(self.freedom, (count, 1))
            noise = rng.normal(size=(count, self.dims)) * np.sqrt(variance * mixing)
            steps[:, age] = self._past(steps, age) @ coefficients + noise @ factor.T
            variance = floor + reaction * (noise**2).mean(1, keepdims=True) + memory * variance
        return steps

    def _recursion(self) -> tuple[float, float, float]:
        """a + b stays below 1, so that the variance is finite."""
        persistence, share = special.expit([-self.free[2], self.free[1]])
        return np.exp(self.free[0]), persistence * share, persistence * (1 - share)

    def _past(self, steps: Array, age: int) -> Array:
        before = steps[:, max(0, age - self.order) : age].reshape(len(steps), -1)
        return np.column_stack([np.ones(len(steps)), before])

    def _of_age(self, age: int) -> tuple[Array, Array]:
        return self.stages[min(age, self.order)]

    def _regress(self, steps: Array, weights: Array) -> None:
        self.dims = steps.shape[2]
        self.stages = []
        for first in range(self.order + 1):
            ages = range(first, first + 1 if first < self.order else steps.shape[1])
            roots = np.sqrt(weights[:, ages].T.reshape(-1, 1))
            past = roots * np.concatenate([self._past(steps, age) for age in ages])
            next_steps = roots * np.concatenate([steps[:, age] for age in ages])
            coefficients = np.linalg.solve(past.T @ past, past.T @ next_steps)
            rest = next_steps - past @ coefficients
            self.stages.append((coefficients, np.linalg.cholesky(rest.T @ rest / len(rest))))

    def _squares(self, steps: Array) -> Array:
        squares = np.empty(steps.shape[:2])
        for age in range(steps.shape[1]):
            coefficients, factor = self._of_age(age)
            rest = steps[:, age] - self._past(steps, age) @ coefficients
            squares[:, age] = (np.linalg.solve(factor, rest.T) ** 2).sum(0)
        return squares

    def _variances(self, squares: Array) -> Array:
        floor, reaction, memory = self._recursion()
        added = np.column_stack([np.ones(len(squares)), floor + reaction * squares[:, :-1] / self.dims])
        return np.asarray(signal.lfilter([1], [1, -memory], added))

    def _whitened_log_density(self, squares: Array) -> Array:
        half, scaled = (self.freedom + self.dims) / 2, (self.freedom - 2) * self._variances(squares)
        height = special.gammaln(half) - special.gammaln(self.freedom / 2) - self.dims / 2 * np.log(np.pi * scaled)
        return np.asarray(height - half * np.log1p(squares / scaled))

    def _loss(self, free: Array, squares: Array) -> float:
        self.free = free
        return float(-self._whitened_log_density(squares).mean())
