"""A model of an invented simulator, whose particles have a speed v and are scattered by an amount s."""

import numpy as np
from numpy.typing import NDArray

import varclock

_rng = np.random.default_rng(0)
_v, _s = _rng.uniform((1, 0.2), (3, 0.6), (20_000, 2)).T
MODEL = varclock.learn(_v + _s * _rng.logistic(size=_v.size), given={"v": _v, "s": _s}, steps=500, members=0)
OBSERVED = 2 + 0.4 * _rng.logistic(size=300)


def log_likelihood(parameters: NDArray[np.float64]) -> tuple[np.float64, NDArray[np.float64]]:
    """With its gradient, at v and s."""
    logs, slopes = MODEL.log_prob(OBSERVED, at={"v": parameters[0], "s": parameters[1]}, gradient="v,s")
    return logs.sum(), slopes.sum(axis=0)
