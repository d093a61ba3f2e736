"""Transport kernels of the user's own. All rows are synthetic."""

import pickle

import numpy as np
import pytest
from scipy import stats

import varclock

ENTRANCE = stats.norm(0, 0.5).ppf((np.arange(4000) + 0.5) / 4000)
# A normal of deviation 0.5, plus a centred exponential of deviation 0.8.
EXACT = stats.exponnorm(0.8 / 0.5, loc=-0.8, scale=0.5)


@pytest.mark.parametrize("kernel", [stats.expon(3, 7), lambda rng, n: rng.exponential(size=n)])
def test_a_skewed_kernel_gives_the_convolution(kernel):
    model = pickle.loads(pickle.dumps(varclock.train(ENTRANCE, law="linear", kernel=kernel, quiet=True)))
    chances = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
    points = EXACT.ppf(chances)
    assert np.abs(EXACT.cdf(model.quantile(chances, time=0.64).ravel()) - chances).max() < 0.004
    assert np.abs(model.log_prob(points, time=0.64) - EXACT.logpdf(points)).max() < 0.03


@pytest.mark.parametrize(
    ("kernel", "cause"),
    [
        (stats.cauchy(), "tails are so heavy"),
        (stats.poisson(2), "point masses"),
        (lambda rng, n: rng.choice([-1, 1], n), "point masses"),
        (lambda _, n: np.ones(n), "variance above 0"),
        ([1.0, 2.0, 3.0], "at least 100 draws"),
        ("draws", "no table"),
    ],
)
def test_what_cannot_be_a_kernel_is_refused(kernel, cause):
    with pytest.raises(ValueError, match=cause):
        varclock.train(ENTRANCE, law="linear", kernel=kernel, steps=1, quiet=True)
