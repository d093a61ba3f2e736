"""The simulators of eight sbibm tasks, and the classifier test that scores a posterior.

The tasks are those of Lueckmann et al., Benchmarking Simulation-Based Inference (2021).
"""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

DATA = Path("sbibm")  # the study sets it
Pair = tuple[np.ndarray, np.ndarray]

# The half width of each uniform prior. The parameters of sir and lotka_volterra are positive.
HALF_WIDTH = {"two_moons": 1, "slcp": 3, "gaussian_mixture": 10, "gaussian_linear_uniform": 1}
# The published score of neural posterior estimation from 10,000 simulations, on the same five observations.
PUBLISHED_NPE = {
    "two_moons": 0.604, "slcp": 0.889, "gaussian_mixture": 0.629, "gaussian_linear": 0.549,
    "gaussian_linear_uniform": 0.554, "bernoulli_glm": 0.681, "sir": 0.737, "lotka_volterra": 0.997,
}  # fmt: skip


def _solve(rate: Callable[[np.ndarray], np.ndarray], state: np.ndarray, interval: float, steps: int) -> np.ndarray:
    """The state at ten times, by Runge-Kutta steps."""
    states, h = [], interval / steps
    for _ in range(10):
        states.append(state)
        for _ in range(steps):
            a = rate(state)
            b = rate(state + h / 2 * a)
            c = rate(state + h / 2 * b)
            state = state + h / 6 * (a + 2 * b + 2 * c + rate(state + h * c))
    return np.array(states)


def two_moons(n: int, rng: np.random.Generator) -> Pair:
    p = rng.uniform(-1, 1, (n, 2))
    angle, radius = rng.uniform(-np.pi / 2, np.pi / 2, n), rng.normal(0.1, 0.01, n)
    shift = np.c_[-abs(p.sum(1)), p[:, 1] - p[:, 0]] / np.sqrt(2)
    return p, np.c_[radius * np.cos(angle) + 0.25, radius * np.sin(angle)] + shift


def slcp(n: int, rng: np.random.Generator) -> Pair:
    """Four independent points, as (a1, b1, ..., a4, b4)."""
    p = rng.uniform(-3, 3, (n, 5))
    rho, (e, f) = np.tanh(p[:, 4:]), rng.normal(size=(2, n, 4))
    a = p[:, :1] + p[:, 2:3] ** 2 * e
    b = p[:, 1:2] + p[:, 3:4] ** 2 * (rho * e + np.sqrt(1 - rho**2) * f)
    return p, np.stack([a, b], -1).reshape(n, 8)


def gaussian_mixture(n: int, rng: np.random.Generator) -> Pair:
    p = rng.uniform(-10, 10, (n, 2))
    return p, p + np.where(rng.random((n, 1)) < 0.5, 1, 0.1) * rng.normal(size=(n, 2))


def gaussian_linear(n: int, rng: np.random.Generator) -> Pair:
    p = rng.normal(0, np.sqrt(0.1), (n, 10))
    return p, rng.normal(p, np.sqrt(0.1))


def gaussian_linear_uniform(n: int, rng: np.random.Generator) -> Pair:
    p = rng.uniform(-1, 1, (n, 10))
    return p, rng.normal(p, np.sqrt(0.1))


def bernoulli_glm(n: int, rng: np.random.Generator) -> Pair:
    task = np.load(DATA / "bernoulli_glm.npz")
    design = task["design_matrix"]
    p = rng.multivariate_normal(np.zeros(10), np.linalg.inv(task["prior_precision"]), n)
    return p, (rng.random((n, 100)) < 1 / (1 + np.exp(-p @ design.T))) @ design


def sir(n: int, rng: np.random.Generator) -> Pair:
    p = rng.lognormal(np.log([0.4, 0.125]), [0.5, 0.2], (n, 2))
    start = np.log([[1 - 1e-6], [1e-6]]).repeat(n, 1)
    logs = _solve(lambda y: np.array([-p[:, 0] * np.exp(y[1]), p[:, 0] * np.exp(y[0]) - p[:, 1]]), start, 17, 68)
    return p, rng.binomial(1000, np.exp(logs[:, 1].T).clip(0, 1)).astype(float)


def lotka_volterra(n: int, rng: np.random.Generator) -> Pair:
    p = rng.lognormal([-0.125, -3, -0.125, -3], 0.5, (n, 4))
    start = np.log([[30.0], [1.0]]).repeat(n, 1)
    logs = _solve(
        lambda y: np.array([p[:, 0] - p[:, 1] * np.exp(y[1]), p[:, 3] * np.exp(y[0]) - p[:, 2]]), start, 2.1, 100
    )
    return p, rng.lognormal(np.c_[logs[:, 0].T, logs[:, 1].T].clip(np.log(1e-10), np.log(1e4)), 0.1)


def c2st(reference: np.ndarray, drawn: np.ndarray) -> float:
    """How often a classifier tells the two apart; 0.5 is perfect.

    It is sbibm's classifier, on one of its five folds.
    """
    from sklearn.neural_network import MLPClassifier

    rows = ((np.r_[reference, drawn] - reference.mean(0)) / reference.std(0)).astype("f4")
    labels = np.arange(len(rows)) >= len(reference)
    test, train = np.split(np.random.default_rng(1).permutation(len(rows)), [len(rows) // 5])
    dims = rows.shape[1]
    classifier = MLPClassifier((10 * dims, 10 * dims), max_iter=10_000, random_state=1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return classifier.fit(rows[train], labels[train]).score(rows[test], labels[test])
