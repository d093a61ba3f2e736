"""Input that is easy to get wrong in silence. All data is invented."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import varclock


@pytest.fixture(scope="module")
def frame():
    x, y, s = np.random.default_rng(1).normal(size=(3, 600))
    return pd.DataFrame({"x": x + s, "y": 3 * y, "s": s})


@pytest.fixture(scope="module")
def plane(frame):
    return varclock.learn(frame, given="s", steps=1)


@pytest.fixture(scope="module")
def widths():
    rng = np.random.default_rng(1)
    s = rng.uniform(1, 3, 3000)
    return varclock.learn({"x": s * rng.normal(size=3000), "s": s}, given="s", steps=1)


def test_every_kind_of_table_gives_the_same_numbers(frame, plane):
    expected = plane.log_prob(frame)
    turned = frame[["s", "y", "x"]]
    for table in (
        pl.DataFrame(turned.to_dict("list")), pl.LazyFrame(turned.to_dict("list")),
        pa.table(turned.to_dict("list")), turned.to_xarray(), turned.to_records(index=False),
        turned.set_index("s"), turned.rename(columns=str.upper), frame.to_numpy(),
    ):  # fmt: skip
        assert_array_equal(plane.log_prob(table), expected)
    assert_array_equal(plane.log_prob(frame, columns=["y", "x"]), expected)
    assert_array_equal(plane.log_prob(turned.to_numpy(), columns=["s", "y", "x"]), expected)
    assert_array_equal(plane.log_prob(turned.rename(columns={"x": "x_mm"})), expected)


def test_shuffled_renamed_and_recased_columns_give_the_same_number_or_an_error(frame, plane, command):
    rng = np.random.default_rng(0)
    rows = frame.head(20)
    expected = plane.log_prob(rows)
    plane.save("m")
    outcomes = []
    for _ in range(40):
        forms = ["{}", "{}", "{}_mm", "pos_{}", "{} [m]"]
        names = {name: rng.choice(forms).format(rng.choice([name, name.upper()])) for name in rows}
        if rng.random() < 0.3:
            names[rng.choice(list(rows))] = "other"
        table = rows[rng.permutation(list(rows))].rename(columns=names)
        table.to_csv("rows.csv", index=False)
        try:
            assert_array_equal(plane.log_prob(table), expected)
        except ValueError:
            outcomes.append(2)
        else:
            outcomes.append(0)
        command("logp m --data rows.csv --out p.npy", status=outcomes[-1])
        if outcomes[-1] == 0:
            assert_allclose(np.load("p.npy"), expected, rtol=1e-6)
    assert min(outcomes.count(0), outcomes.count(2)) >= 5


def test_a_series_goes_by_its_index():
    frame = pd.DataFrame({"x": 3 * np.random.default_rng(1).normal(size=3000)})
    weights = np.exp(-(frame.x**2) * (1 / 2 - 1 / 18))
    model = varclock.learn(frame.sample(frac=1, random_state=0), weights=weights, steps=1)
    assert_allclose(model.moments()["variance"], np.cov(frame.x, aweights=weights), rtol=0.01)
    with pytest.raises(ValueError, match="index"):
        varclock.learn(frame, weights=weights[1:])


def test_the_number_of_a_track_is_no_coordinate():
    frame, particle = np.indices((30, 20)).reshape(2, -1)
    x, y = np.random.default_rng(1).laplace(size=(2, 30, 20)).cumsum(1).reshape(2, -1)
    steps = varclock.tracks({"particle": particle, "frame": frame, "x": x, "y": y}, max_lag=4)
    assert varclock.train(steps.entrance, **steps.law, steps=2, stop_at=1, mixture=0).columns == ["dx", "dy"]


def test_seeds(frame):
    model = varclock.learn(frame.x, steps=1)
    assert_array_equal(model.sample(100, seed=0), model.sample(100, seed=0))
    assert not np.isin(model.sample(100, seed=None), model.sample(100, seed=None)).all()
    rng = np.random.default_rng(5)
    means = [model.sample(100, seed=rng).mean() for _ in range(200)]
    assert_allclose(np.std(means), frame.x.std() / 10, rtol=4 / np.sqrt(400))
    assert means[0] == model.sample(100, seed=np.random.default_rng(5)).mean()


def test_a_learned_model_is_fitted_behind_an_ordinary_detector(widths):
    rng = np.random.default_rng(2)
    counts, edges = np.histogram(1.5 * rng.normal(size=4000), 30)
    bins = np.c_[(edges[1:] + edges[:-1]) / 2, counts]
    blurred = np.hypot(2.8, 0.3) * rng.normal(size=4000)
    for truth, fit in [
        (1.5, widths.infer(bins, fit="s", histogram=True)),
        (1.5, widths.infer(bins[::-1], fit="s", histogram=True)),
        (2.8, widths.infer(blurred, fit="s", resolution=0.3)),
    ]:
        # Some 1,000 training rows lie near, which fix a width to 2.2%, and the observed ones to 1.1%.
        assert_allclose(fit["s"].estimate, truth, rtol=4 * np.hypot(0.022, 0.011))


def test_values_far_from_zero():
    rng = np.random.default_rng(1)
    a, noise = rng.uniform(0, 1, 3000), 0.5 * rng.normal(size=3000)
    assert_allclose(
        varclock.learn(1e9 + 0.01 * noise, steps=1).moments()["variance"], 1e-4 * noise.var(), rtol=0.01
    )
    model = varclock.learn({"x": a + noise, "t": 1.7e9 + 100 * a}, given="t", steps=1)
    with pytest.raises(ValueError, match="1700000090, but 1700000010"):
        model.log_prob({"x": [0.9], "t": [1.7e9 + 90]}, at={"t": 1.7e9 + 10})
    estimate, _, low, high = map(float, re.findall(r"\d[\d.]*", repr(model.infer(0.3 + noise, fit="t")))[:4])
    assert low < estimate < high and low < 1.7e9 + 30 < high


def test_python_says_when_the_network_has_no_part(model, family):
    for call in (
        lambda: model.sample(5, 0.3, seed=1, direct=True), lambda: model.sample(5, [0.1, 1], seed=1),
        lambda: model.sample(5, 1, seed=1), lambda: model.transport([0], 0.3, 1),
    ):  # fmt: skip
        with pytest.warns(varclock.VarclockCaveat, match="network has no part"):
            call()
    with pytest.warns(varclock.VarclockCaveat, match="far tails"):
        family.transport([4], 0.1, 0.05, k0=1)
