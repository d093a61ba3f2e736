"""What validate sees beyond single columns, and rows outside the training data. All data is invented."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import varclock

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def rng():
    return np.random.default_rng(2)


@pytest.fixture(scope="module")
def independent():
    return varclock.learn(pd.DataFrame(np.random.default_rng(1).normal(size=(4000, 3)), columns=[*"xyz"]), steps=1)


def simulated(rng, count, noise=0.5):
    theta = rng.normal(size=count)
    return pd.DataFrame({"theta": theta, "x": theta + noise * rng.normal(size=count)})


def test_structure_that_no_pair_of_columns_shows(independent, rng):
    rows = pd.DataFrame(rng.normal(size=(3000, 3)), columns=[*"xyz"])
    product = {"product": "x * y * z"}
    assert independent.validate(rows, derived=product)
    rows["z"] *= np.sign(rows.prod(axis=1))
    verdict = independent.validate(rows, derived=product)
    assert verdict.p_value < 0.001
    assert "a classifier scores" in repr(verdict)
    assert "the distribution function of product is off by 0.5" in repr(verdict)
    assert len(verdict.plot().axes) > 6


@pytest.mark.parametrize(
    ("derived", "message"), [({"r": "x + w"}, "w"), ({"r": "sqrt(x"}, "sqrt"), ("r=x", "maps each name")]
)
def test_a_bad_formula_is_refused(independent, rng, derived, message):
    with pytest.raises(ValueError, match=message):
        independent.validate(rng.normal(size=(300, 3)), derived=derived)


def test_a_learned_posterior_has_uniform_ranks(rng):
    posterior = varclock.learn(simulated(rng, 4000), given="x", steps=1)
    rows = simulated(rng, 1000)
    right = posterior.validate(rows, calibration=True)
    exact = stats.norm.cdf(rows.theta, 0.8 * rows.x, np.sqrt(0.2))
    assert np.abs(right.runs["rank"] - exact).mean() < 0.03
    assert_allclose(right.coverage["theta"], np.mean(np.abs(exact - 0.5) < 0.475), atol=0.015)
    noisier = posterior.validate(simulated(rng, 1000, noise=1), calibration=True)
    assert not noisier
    assert_allclose(noisier.coverage["theta"], 2 * stats.norm.cdf(1.96 * np.sqrt(0.2 / 0.68)) - 1, atol=0.05)


def test_calibration_takes_one_row_for_each_run(rng):
    def runs(count, noise=0.2):
        theta = rng.uniform(-1, 1, count)
        return {"theta": theta, "x": theta + noise * rng.normal(size=count)}

    likelihood = varclock.learn(runs(4000), given="theta", steps=1)
    assert likelihood.validate(runs(150), calibration=True, fit="theta").coverage["theta"] > 0.89
    assert likelihood.validate(runs(150, 0.6), calibration=True, fit="theta").coverage["theta"] < 0.75


def test_rows_outside_the_training_data_get_one_warning_and_a_flag_each(rng):
    model = varclock.learn(simulated(rng, 2000), given="x", steps=1)
    with pytest.warns(varclock.VarclockWarning) as raised:
        logs, flags = model.log_prob({"theta": [0, 40, 4, 1], "x": [0, 0, 5, 1]}, outside=True)
    assert len(raised) == 1
    assert_array_equal(flags, [False, True, True, False])
    assert_allclose(logs[0], stats.norm.logpdf(0, 0, np.sqrt(0.2)), atol=0.1)


def test_a_posterior_goes_into_arviz(rng):
    model = varclock.learn(simulated(rng, 500), given="theta", steps=1)
    fit = model.infer(rng.normal(size=20), fit="theta", posterior=300)
    draws = fit.to_arviz()["posterior"]["theta"]
    assert draws.dims == ("chain", "draw")
    assert_array_equal(draws[0], fit.posterior["theta"])
    with pytest.raises(ValueError, match="no draws"):
        model.infer(rng.normal(size=20), fit="theta").to_corner()
