"""What people ask after a fit, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import varclock

COVARIANCE = np.array([[1.0, 0.6, -0.3], [0.6, 2.0, 0.5], [-0.3, 0.5, 1.5]])
SLOPES = np.array([4.0, -2.0, 1.0])


@pytest.fixture(scope="module")
def normal():
    """Its mean is SLOPES times s, and y also has t."""
    rng = np.random.default_rng(0)
    s, t = rng.uniform(-3, 3, (2, 60_000))
    rows = np.outer(s, SLOPES) + np.outer(t, [0, 3, 0]) + rng.multivariate_normal([0, 0, 0], COVARIANCE, s.size)
    return varclock.learn(rows, columns="x,y,z", given={"s": s, "t": t}, steps=1, members=0)


@pytest.fixture
def rows():
    return np.random.default_rng(1).multivariate_normal(SLOPES / 2, COVARIANCE, 200)


AT = {"s": 0.5, "t": 0}


def near(found, exact, tolerance):
    assert np.quantile(np.abs(found - exact), 0.9) < tolerance


@pytest.mark.parametrize("seen", [[2], [0, 2], [1]])
def test_the_density_of_some_coordinates(normal, rows, seen):
    exact = stats.multivariate_normal(SLOPES[seen] / 2, COVARIANCE[np.ix_(seen, seen)]).logpdf(rows[:, seen])
    names = [normal.columns[j] for j in seen]
    near(normal.log_prob(dict(zip(names, rows[:, seen].T, strict=True)), at=AT, only=names), exact, 0.06)


@pytest.mark.parametrize("seen", [[2], [0, 2]])
def test_draws_given_some_coordinates(normal, seen):
    rest, values = [j for j in range(3) if j not in seen], np.array([3.0, -1.0])[: len(seen)]
    gain = COVARIANCE[np.ix_(rest, seen)] @ np.linalg.inv(COVARIANCE[np.ix_(seen, seen)])
    drawn = normal.sample(
        10_000, at=AT | {normal.columns[j]: x for j, x in zip(seen, values, strict=True)}, seed=1
    )
    assert (drawn[:, seen] == values).all()
    assert len(np.unique(drawn[:, rest[0]])) > 9900
    assert_allclose(drawn[:, rest].mean(0), SLOPES[rest] / 2 + gain @ (values - SLOPES[seen] / 2), atol=0.07)
    exact = COVARIANCE[np.ix_(rest, rest)] - gain @ COVARIANCE[np.ix_(seen, rest)]
    assert_allclose(np.atleast_2d(np.cov(drawn[:, rest].T)), exact, atol=0.08)


def test_each_row_may_give_its_own_coordinates(normal):
    at = AT | {"x": [0.0, 4.0], "z": [0.5, 0.5]}
    drawn = normal.sample(2000, at=at, given="x,z", seed=1)
    assert (drawn[..., 0].T == [0, 4]).all()
    assert np.ptp(drawn[..., 1].mean(1)) == pytest.approx(4 * 1.05 / 1.41, abs=0.15)
    with pytest.warns(varclock.VarclockWarning, match="name them in given="):
        normal.sample(1, at=at | {"s": [0, 1]})
    with pytest.raises(ValueError, match="none is left to draw"):
        normal.sample(1, at=AT | {"x": 0, "y": 0, "z": 0})


def test_a_gap_between_two_modes_stays_empty():
    rng = np.random.default_rng(2)
    side = rng.choice([-1.0, 1.0], 6000)
    table = {"kind": np.where(side > 0, "up", "down"), "x": 3 * side + rng.normal(size=6000) / 2}
    model = varclock.learn(
        table | {"y": side + rng.normal(size=6000)}, columns="x,kind,y", shape="map", steps=500, members=0
    )
    drawn = model.sample(4000, at={"y": 0.5}, seed=1)
    assert np.mean(drawn[:, 1] == "up") == pytest.approx(1 / (1 + np.exp(-1)), abs=0.04)
    assert np.mean(np.abs(drawn[:, 0].astype(float)) < 1) < 0.01


def test_a_trained_model_has_marginals_too():
    entrance = np.random.default_rng(0).multivariate_normal([0, 0], COVARIANCE[:2, :2], 2000)
    model, y = varclock.train(entrance, law="power:1", added_variance=1.0, steps=20), np.linspace(-3, 3, 5)
    exact = stats.norm.pdf(y[:, None], entrance[:, 1], np.sqrt(0.5)).mean(1)
    assert_allclose(model.log_prob(y, 0.5, only="x2"), np.log(exact), atol=0.05)


@pytest.mark.parametrize("blurred", [[0, 1, 0], [1, 1, 1], [1e-3, 0, 30]])
def test_rows_with_their_own_errors(normal, rows, blurred):
    errors = np.random.default_rng(2).uniform(0.2, 2, rows.shape) * blurred
    errors[:20] = 0
    exact = [
        stats.multivariate_normal(SLOPES / 2, COVARIANCE + np.diag(own**2)).logpdf(row)
        for row, own in zip(rows, errors, strict=True)
    ]
    near(normal.log_prob(rows, at=AT, errors=errors), exact, 0.08)


def test_an_error_has_the_unit_of_its_coordinate(command):
    pd.DataFrame({"x [mm]": np.random.default_rng(0).normal(size=2000)}).to_csv("rows.csv", index=False)
    command("learn --data rows.csv --steps 1 --out model")
    found = []
    for text in ("x [mm],dx\n1,2\n", "x [um],dx\n1000,2000\n", "dx [cm],x [um]\n0.2,1000\n"):
        with open("seen.csv", "w") as file:
            file.write(text)
        found.append(float(command("logp model --data seen.csv --errors dx --out -").split()[1]))
    assert_allclose(found, stats.norm.logpdf(1, 0, np.sqrt(5)), atol=0.02)
    assert np.ptp(found) < 1e-6


def test_a_fit_counts_each_rows_error():
    rng = np.random.default_rng(3)
    width = rng.uniform(0.5, 2, 20_000)
    model = varclock.learn(width * rng.normal(size=width.size), given={"width": width}, steps=1, members=0)
    errors = rng.uniform(0.1, 1.5, 3000)
    seen = np.hypot(1, errors) * rng.normal(size=errors.size)
    widths = np.linspace(0.8, 1.2, 401)
    logs = stats.norm.logpdf(seen[:, None], 0, np.hypot(widths, errors[:, None])).sum(0)
    found = model.infer(seen, fit="width", errors=errors)["width"]
    assert found.estimate == pytest.approx(widths[logs.argmax()], abs=0.02)
    assert 0.95 < (found.high - found.low) / np.ptp(widths[logs > logs.max() - 1.92]) < 1.4


def exact_posterior(rows, design, prior_precision, errors=0):
    precision = np.linalg.inv(COVARIANCE + errors**2 * np.eye(3))
    covariance = np.linalg.inv(design.T @ precision @ design + prior_precision)
    return rows @ precision @ design @ covariance, np.sqrt(np.diag(covariance))


@pytest.mark.parametrize(
    "prior",
    [
        "normal:0:0.3",
        stats.norm(0, 0.3),
        lambda s: 5 * np.exp(-(float(s) ** 2) / 0.18),
        np.random.default_rng(0).normal(0, 0.3, 100_000),
    ],
    ids=["text", "scipy", "function", "samples"],
)
def test_a_posterior_for_each_row_under_any_prior(normal, rows, prior):
    means, (deviation,) = exact_posterior(rows, SLOPES[:, None], 1 / 0.09)
    found = normal.infer(rows, fit="s", at={"t": 0}, prior={"s": prior}, each=True)
    assert (found["row"] == np.arange(200)).all()
    for name, score in (("s", 0), ("s_low", -1.96), ("s_high", 1.96)):
        near(found[name], means[:, 0] + score * deviation, 0.12 * deviation)
    one = normal.infer(rows[:1], fit="s", at={"t": 0}, prior={"s": prior})["s"]
    assert_allclose([one.estimate, one.high], [found["s"][0], found["s_high"][0]], atol=0.2 * deviation)


def test_each_row_with_two_parameters_errors_and_draws(normal, rows):
    means, deviations = exact_posterior(rows[:30], np.c_[SLOPES, [0, 3, 0]], np.eye(2) / 0.49, 0.7)
    prior = dict.fromkeys("st", "normal:0:0.7")
    found = normal.infer(rows[:30], fit="s,t", errors=0.7, prior=prior, posterior=500, each=True)
    near(np.c_[found["s"], found["t"]] / deviations, means / deviations, 0.12)
    assert found.posterior.shape == (30, 500, 2)
    near(found.posterior.mean(1) / deviations, means / deviations, 0.15)
    assert_allclose(found.posterior.std(1).mean(0), deviations, rtol=0.05)


def test_a_logarithm_is_no_prior(normal, rows):
    with pytest.raises(ValueError, match="not its logarithm"):
        normal.infer(rows, fit="s", at={"t": 0}, prior={"s": stats.norm(0, 1).logpdf}, each=True)


@pytest.mark.parametrize("given", ["kind", "x", None], ids=["condition", "classifier", "coordinate"])
def test_the_shares_of_labels(given):
    rng = np.random.default_rng(4)
    centres, labels = np.array([-2.0, 0.0, 2.5]), np.array(["noise", "other", "signal"])
    kinds = rng.choice(3, 20_000, p=[0.2, 0.3, 0.5])
    table = {"kind": labels[kinds], "x": centres[kinds] + rng.normal(size=kinds.size)}
    model = varclock.learn(
        table, columns=[name for name in table if name != given], given=given, steps=300, members=0
    )
    x = centres[rng.choice(3, 3000, p=[0.7, 0.25, 0.05])] + rng.normal(size=3000)
    likelihoods, shares = stats.norm.pdf(x[:, None], centres), np.full(3, 1 / 3)
    for _ in range(500):
        shares *= (likelihoods / (likelihoods @ shares)[:, None]).mean(0)
    slopes = (likelihoods[:, :2] - likelihoods[:, 2:]) / (likelihoods @ shares)[:, None]
    deviation = np.sqrt(np.linalg.inv(slopes.T @ slopes).sum())
    found = model.infer({"x": x}, fit="kind")
    assert_allclose([found[label].estimate for label in labels], shares, atol=0.02)
    assert 0.9 < (found["signal"].high - found["signal"].low) / (3.92 * deviation) < 1.6
    none = model.infer({"x": centres[0] + rng.normal(size=500)}, fit="kind")["signal"]
    assert none.low == 0
    assert 0 < none.high < 0.02
