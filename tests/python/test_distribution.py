"""What any distribution offers, for both kinds of model. All data is synthetic."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import varclock

LEVELS = np.array([1e-4, 0.01, 0.2, 0.5, 0.9, 0.999])
PHI = np.vectorize(lambda z: (1 + math.erf(z / 2**0.5)) / 2)


@pytest.fixture(params=["model", "family", "learned"])
def case(request):
    """A model, and two sets of its conditions."""
    places = {
        "model": {"time": [0.02, 0.4]},
        "family": {"time": [0.02, 0.4], "k0": [0.6, 1.4], "tau-c": [0.2, 0.05]},
        "learned": {"width": [1.2, 1.8]},
    }
    return request.getfixturevalue(request.param), pd.DataFrame(places[request.param])


@pytest.fixture(scope="module", params=["train", "learn"])
def plane(request):
    """Near a normal with the variances 2 and 5 and the covariance 1, at time 0.5."""
    a, b = np.random.default_rng(0).normal(size=(2, 20_000))
    if request.param == "train":
        return varclock.train(np.c_[a, a + 3**0.5 * b], law="linear", added_variance=2, steps=100, mixture=1)
    rows = np.c_[2**0.5 * a, 0.5**0.5 * a + 4.5**0.5 * b]
    return varclock.learn(rows, given={"time": np.arange(20_000) % 2}, steps=1)


def test_cdf_undoes_quantile_and_is_the_integral_of_the_density(case):
    model, places = case
    values = model.quantile(LEVELS, at=places)
    assert values.shape == (2, len(LEVELS), 1)
    assert_allclose(
        model.cdf(values.ravel(), at=places.loc[places.index.repeat(6)])[:, 0], [*LEVELS] * 2, atol=1e-4
    )
    grid = np.linspace(values[0, 2, 0], values[0, 4, 0], 401)
    assert abs(np.trapezoid(np.exp(model.log_prob(grid, at=dict(places.loc[0]))), grid) - 0.7) < 1e-3


def test_score_is_the_slope_of_log_prob(case):
    model, places = case
    at = dict(places.loc[0])
    x = model.quantile(np.linspace(0.02, 0.98, 9), at=at).ravel()
    step = 0.002 * x.std()
    # Without `dense` the density is interpolated, and so has small kinks.
    above, below = (model.log_prob(x + own, at=at, dense=True) for own in (step, -step))
    slopes = (above - below) / (2 * step)
    assert_allclose(model.score(x, at=at)[:, 0], slopes, atol=0.005 * np.abs(slopes).max())


def test_rows_with_their_own_conditions_match_fixed_ones(case):
    model, places = case
    mixed = places.loc[[0, 1, 1, 0]]
    drawn = model.sample(5000, at=mixed, seed=1)
    assert drawn.shape == (4, 5000, 1) and abs(np.corrcoef(drawn[0, :, 0], drawn[3, :, 0])[0, 1]) < 4 / 5000**0.5
    for own, (_, at) in zip(drawn, mixed.iterrows(), strict=True):
        shares = np.sort(model.cdf(own, at=dict(at))[:, 0])
        assert np.abs(shares - np.arange(0.5, 5000) / 5000).max() < 2.2 / 5000**0.5  # exceeded once in 8,000
    assert_allclose(
        model.sample(50, at=places[1:], seed=2)[0], model.sample(50, at=dict(places.loc[1]), seed=2), atol=1e-3
    )
    one_by_one = [
        model.log_prob(x, at=dict(at))[0] for x, (_, at) in zip(drawn[:, 0], mixed.iterrows(), strict=True)
    ]
    assert_allclose(model.log_prob(drawn[:, 0], at=mixed), one_by_one, atol=1e-5)


def test_another_tau_c_is_another_law(family):
    other = varclock.train(student_t=1, law="telegraph:0.05", steps=1, stop_at=1)
    found = family.moments(0.3, at={"tau_c": 0.05}, k0=1)
    assert_allclose(found["variance"], other.moments(0.3)["variance_law"], rtol=2e-3)


def test_marginals_in_two_coordinates_state_their_noise(plane):
    rows = np.array([[0.5, -1], [-2, 3]])
    with pytest.warns(varclock.VarclockCaveat, match="standard error of up to 0.0035"):
        shares = plane.cdf(rows, 0.5, n=20_000)
    noise = 4 * 0.5 * math.sqrt(2 / 20_000)  # of the draws, and of the training rows
    assert_allclose(shares, PHI(rows / np.sqrt([2, 5])), atol=noise)
    with pytest.warns(varclock.VarclockCaveat, match="marginal"):
        assert_allclose(PHI(plane.quantile(0.8, 0.5, n=20_000)[0, 0] / np.sqrt([2, 5])), 0.8, atol=noise)
    assert_allclose(plane.score(rows, 0.5), -rows @ np.linalg.inv([[2, 1], [1, 5]]), atol=0.06)


def test_two_arrays_are_the_table(runs, learned):
    model = varclock.learn(runs.x.to_numpy(), given=runs[["width"]].to_numpy(), groups=runs.run, steps=100, seed=3)
    assert list(model.conditions) == ["c"]
    assert_array_equal(model.log_prob(runs.x.to_numpy(), at=runs.width.to_numpy()), learned.log_prob(runs))


def test_the_command_line_gives_the_same(command, model):
    model.save("m")
    rows = pd.DataFrame({"time": [0.1, 0.3, 0.1], "x": [0.5, -1, 2]})
    rows.to_csv("rows.csv", index=False)
    for line, expected in [
        ("sample -n 4", model.sample(4, at=rows, seed=0)), ("logp", model.log_prob(rows.x, rows.time)),
        ("cdf", model.cdf(rows)), ("score", model.score(rows)),
        ("quantile --levels 0.1,0.6", model.quantile([0.1, 0.6], at=rows)),
    ]:  # fmt: skip
        command(f"{line} m --data rows.csv --out found.npy")
        assert np.isfinite(expected).all()
        assert_array_equal(np.load("found.npy"), expected, strict=True)
    command("quantile m --time 0.1,0.3 --levels 0.1,0.6 --out found.csv")
    assert pd.read_csv("found.csv")[["row", "level"]].to_numpy().tolist() == [
        [0, 0.1],
        [0, 0.6],
        [1, 0.1],
        [1, 0.6],
    ]
