"""What `learn` can represent, and when it says that it cannot. All data is invented."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import varclock


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def mass(model, low, high, **at):
    edges = np.linspace(low, high, 20_001)
    return np.exp(model.log_prob((edges[1:] + edges[:-1]) / 2, at=at)).mean() * (high - low)


def test_a_coordinate_that_spans_decades_is_logarithmic(rng):
    with pytest.warns(UserWarning, match="spans decades"):
        model = varclock.learn(rng.lognormal(0, 3, 8000), steps=200)
    drawn = model.sample(100_000)
    assert drawn.min() > 0
    # The logarithm of these quantiles has standard errors of 0.057 and 0.042.
    assert_allclose(np.log(np.quantile(drawn, [0.1, 0.5])), [-3.845, 0], atol=0.17)
    x = np.array([1e-4, 1, 1e3])
    assert_allclose(model.score(x)[:, 0] * x, -1 - np.log(x) / 9, atol=0.1)
    with pytest.warns(UserWarning, match="1 of 2 rows lie outside"):
        assert_array_equal(np.isneginf(model.log_prob([-1.0, 1.0])), [True, False])


def test_the_moments_of_a_narrow_log_normal_stay_finite(rng):
    x = rng.lognormal(0, 0.5, 3000)
    found = varclock.learn(x, bounds={"x": (0, None)}, steps=1).moments()
    assert_allclose(found["variance"], (math.exp(0.25) - 1) * math.exp(0.25), rtol=0.16)  # three standard errors


def test_densities_and_shares_count_the_same_far_rows(rng):
    c = rng.uniform(0, 1, 3000)
    model = varclock.learn({"x": 100 * c + rng.normal(size=3000), "c": c}, given="c", steps=1)
    for verb in (model.log_prob, model.cdf):
        with pytest.warns(UserWarning, match="2 of 4 rows lie far outside"):
            verb([10.0, 90.0, 10.0, 90.0], at={"c": [0.1, 0.1, 0.9, 0.9]})


def test_a_wall(rng):
    x = rng.exponential(size=4000)
    with pytest.warns(UserWarning, match="looks bounded"):
        varclock.learn(x, steps=300)
    model = varclock.learn(x, bounds={"x": (0, None)})
    assert model.sample(100_000).min() >= 0
    assert_allclose(mass(model, 0, 40), 1, atol=2e-3)
    assert_allclose(model.log_prob([0, 0.1, 1, 3]), [0, -0.1, -1, -3], atol=0.1)
    assert_allclose(model.cdf(model.quantile([0.001, 0.5, 0.99]).ravel()).ravel(), [0.001, 0.5, 0.99], atol=1e-4)
    with pytest.raises(ValueError, match="takes values from 0.5, but"):
        varclock.learn(x, bounds={"x": (0.5, None)})
    with pytest.raises(ValueError, match="none of the coordinates"):
        varclock.learn(x, bounds={"y": (0, None)})


def test_an_angle_whose_mean_goes_round_the_circle(rng):
    turn = rng.uniform(0, 4 * np.pi, 4000)
    rows = {"x": rng.vonmises(turn, 4) % (2 * np.pi), "turn": turn}
    with pytest.warns(UserWarning, match="periodic"):
        varclock.learn(rng.vonmises(0, 1, 4000) % (2 * np.pi), steps=300)
    model = varclock.learn(rows, given="turn", periodic={"x": (0, 2 * np.pi)}, steps=500)
    for turn in (0.1, 2 * np.pi, 9.0):
        drawn = model.sample(20_000, at={"turn": turn}, seed=1)
        assert drawn.min() >= 0 and drawn.max() < 2 * np.pi
        assert_allclose(mass(model, 0, 2 * np.pi, turn=turn), 1, atol=2e-3)
        exact = 4 * np.cos(drawn[:, 0] - turn) - np.log(2 * np.pi * np.i0(4))
        assert np.mean(model.log_prob(drawn, at={"turn": turn}) - exact) < 0.05
        levels = model.cdf([1.0, 5.0], at={"turn": turn}).ravel()
        assert_allclose(levels, (drawn < [1, 5]).mean(0), atol=0.011)  # three standard errors
    assert_allclose(*model.log_prob([1, 1 + 2 * np.pi], at={"turn": 1}), atol=1e-5)
    assert_allclose(model.quantile(levels[0], at={"turn": turn}), 1, atol=0.01)


def test_counts(rng):
    x = rng.poisson(0.1, 3000)
    model = varclock.learn(x)
    drawn = model.sample(200_000)[:, 0]
    assert drawn.min() == 0 and (drawn == drawn.round()).all()
    assert_allclose([drawn.var(), *model.moments()["variance"]], x.var(), atol=0.007)  # its standard error
    chances = np.exp(model.log_prob(np.arange(200)))
    assert_allclose(chances.sum(), 1, atol=1e-4)
    assert_allclose(chances[:2], np.bincount(x)[:2] / len(x), atol=0.005)
    assert_allclose(model.cdf([-1, 0, 1.5]).ravel(), [0, chances[0], chances[:2].sum()], atol=1e-4)
    assert_array_equal(model.quantile([0.5, 0.95]).ravel(), [0, 1])
    with pytest.raises(ValueError, match="whole counts"):
        varclock.learn(x + 0.5, counts="x")


def test_counts_beside_a_density_have_the_probabilities_of_their_draws(rng):
    level = rng.choice([0.5, 6], 3000)
    rows = {"n": rng.poisson(level), "y": level + rng.normal(size=3000)}
    model = varclock.learn(rows, counts="n", steps=400)
    assert model.info()["network"]["in_use"]
    n, y = np.meshgrid(np.arange(4), np.arange(-5, 12, 0.2), indexing="ij")
    chances = np.exp(model.log_prob({"n": n.ravel(), "y": y.ravel()})).reshape(n.shape).sum(1) * 0.2
    drawn = model.sample(40_000)[:, 0].astype(int)
    assert_allclose(chances, np.bincount(drawn)[:4] / 40_000, atol=0.007)  # three standard errors


def test_a_far_row_costs_little_even_beside_a_sharp_shape(rng):
    for x in (rng.normal(size=2000), rng.uniform(-1.7, 1.7, 2000)):
        assert varclock.learn(x, steps=400).log_prob([10.0])[0] > -27  # a normal gives -51


def test_few_skewed_rows_keep_their_variances(rng):
    width = rng.choice([1.0, 2.0], 1500)
    x = width * (rng.gamma(4, size=1500) - 4) / 2
    model = varclock.learn({"x": x, "width": width}, given="width")
    for own in (1, 2):
        found = model.moments(at={"width": own})
        error = own**2 * math.sqrt(3.5 / 750)  # of a variance, for an excess kurtosis of 1.5
        assert_allclose([found["variance"][0], found["variance_law"][0]], x[width == own].var(), atol=error)


def test_categories(rng, command):
    strain = rng.choice(["wt", "a=b", "Δ 7"], 3000)
    batch = rng.choice([10, 20, 30], 3000)
    x = (strain == "a=b") * 3 + (batch == 20) + rng.normal(size=3000)
    frame = pd.DataFrame({"x": x, "strain": strain, "batch": batch})
    model = varclock.learn(frame, given="strain,batch", categories="batch", steps=1)
    assert sorted(model.categories["strain"]) == ["a=b", "wt", "Δ 7"]
    at = pd.DataFrame({"strain": ["a=b", "Δ 7", "wt"], "batch": [20.0, 10.0, 20.0]})
    assert_allclose(model.quantile(0.5, at=at).ravel(), [4, 0, 1], atol=0.17)  # three standard errors
    assert_allclose(model.moments(at={"strain": "a=b", "batch": 30})["mean"], 3, atol=0.17)
    with pytest.raises(ValueError, match="no label 'mut'; the model knows .*'wt'"):
        model.log_prob(frame.replace("wt", "mut"))
    with pytest.raises(ValueError, match="no label '15'"):
        model.sample(1, at={"strain": "wt", "batch": 15})
    with pytest.raises(ValueError, match="fitted alone"):
        model.infer(x, fit="strain,batch")

    frame.to_csv("rows.csv", index=False)
    frame[::-1].to_csv("turned.csv", index=False)
    command("learn --data rows.csv --given strain,batch --categories batch --steps 1 --out model")
    command("logp model --data turned.csv --out logp.npy")
    assert_allclose(np.load("logp.npy")[::-1], model.log_prob(frame), atol=1e-4)
    assert "the model knows" in command("moments model --at strain=ko,batch=10", 2)


def test_conditions_that_no_row_is_near(rng):
    def rows(count):
        a = rng.uniform(0, 1, count)
        b = a + 0.02 * rng.normal(size=count)
        return {"x": 4 * a * b + 0.1 * rng.normal(size=count), "a": a, "b": b}

    model, at = varclock.learn(rows(4000), given="a,b", steps=1), {"a": 0.9, "b": 0.1}
    for verb in (
        lambda: model.sample(5, at=at),
        lambda: model.moments(at=at),
        lambda: model.log_prob([1.0], at=at),
        lambda: model.cdf([1.0], at=at),
        lambda: model.quantile(0.5, at=at),
        lambda: model.score([1.0], at=at),
        lambda: model.transport([1.0], {"b": 0.9}, 0.1, at={"a": 0.9}),
        lambda: model.validate(rng.normal(size=50), at=at, n=1000),
        lambda: model.infer(1.6 + 0.1 * rng.normal(size=200), fit="b", at={"a": 0.8}),
    ):
        with pytest.warns(UserWarning, match="no training row lies near"):
            verb()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for row in pd.DataFrame(rows(200)).to_dict("records"):
            model.log_prob([row.pop("x")], at=row)
    assert sum("no training row" in str(one.message) for one in caught) < 4

    a = np.r_[rng.uniform(0, 1, 500), rng.uniform(9, 10, 500)]
    model = varclock.learn({"x": np.tanh(a - 2) + 0.1 * rng.normal(size=1000), "a": a}, given="a", steps=1)
    with pytest.warns(UserWarning, match="no training row lies near a=3"):
        model.moments(at={"a": 3})


def test_networks_find_what_polynomials_miss_among_64_conditions(rng):
    c = rng.normal(size=(9000, 64))
    mean = np.abs(c[:, 0] + c[:, 63])
    x = mean + 0.2 * rng.normal(size=9000)
    model = varclock.learn(x[:8000], given=c[:8000], steps=1500)
    exact = -(((x - mean) / 0.2) ** 2) / 2 - np.log(0.2 * math.sqrt(2 * np.pi))
    assert "anchor_networks" in model.info()
    assert np.mean(exact[8000:] - model.log_prob(x[8000:], at=c[8000:])) < 0.3  # the best polynomial loses 1.5
    with pytest.raises(ValueError, match="up to 64 conditions"):
        varclock.learn(x[:100], given=rng.normal(size=(100, 65)))


def test_a_map_keeps_counts_bounds_and_angles_and_carries_rows_back(rng):
    c = rng.uniform(0, 1, 3000)
    n = rng.poisson(np.where(rng.random(3000) < 0.5, 1, 8 + 4 * c))
    counted = varclock.learn({"n": n, "c": c}, given="c", counts="n", shape="map", steps=250)
    assert counted.info()["network"]["shape"] == "map"
    masses = np.exp(counted.log_prob(np.arange(200), at={"c": 0.5}))
    assert_allclose(masses.sum(), 1, atol=1e-4)
    drawn = counted.sample(40_000, at={"c": 0.5}, seed=1).ravel().astype(int)
    assert_allclose(np.bincount(drawn, minlength=200) / 40_000, masses, atol=4 * math.sqrt(0.25 / 40_000))

    x = rng.beta(1, 1 + c)
    rows = {"x": x, "phase": (6 * x + 0.3 * rng.normal(size=3000)) % 6, "c": c}
    ranges = {"bounds": {"x": (0, 1)}, "periodic": {"phase": (0, 6)}}
    model = varclock.learn(rows, given="c", shape="map", steps=250, **ranges)
    middles = (np.arange(300) + 0.5) / 300
    grid = np.stack(np.meshgrid(middles, 6 * middles), -1).reshape(-1, 2)
    assert_allclose(6 * np.exp(model.log_prob(grid, at={"c": 0.5})).mean(), 1, atol=0.005)
    drawn = model.sample(500, at={"c": 0.2}, seed=1)
    back = model.transport(model.transport(drawn, {"c": 0.2}, {"c": 0.8}), {"c": 0.8}, {"c": 0.2})
    assert_allclose(back, drawn, atol=1e-3)
