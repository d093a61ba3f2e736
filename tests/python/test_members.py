"""A model's own error, from its members. All data is invented."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import varclock

pytestmark = pytest.mark.filterwarnings("ignore")
DATA = Path(__file__).parent.parent / "data"


def humps(rng, runs, rows):
    """Two humps, a apart and each b wide, which no anchor has."""
    a, b = np.repeat(rng.uniform((1, 0.4), (2, 0.8), (runs, 2)), rows, axis=0).T
    x = a * rng.choice([-1, 1], runs * rows) + b * rng.normal(size=runs * rows)
    return pd.DataFrame({"x": x, "a": a, "b": b, "run": np.repeat(np.arange(runs), rows)})


@pytest.mark.parametrize("groups", ["run", None])
def test_a_map_covers_where_it_errs_as_much_as_the_rows(groups):
    """Of 600 intervals that cover in 85%, 90% would do so once in thousands of tries."""
    shares = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        rows = humps(rng, 60, 100).drop(columns=[] if groups else "run")
        model = varclock.learn(rows, given="a,b", groups=groups, shape="map", steps=500, seed=seed)
        assert model.info()["network"]["in_use"]
        shares += model.validate(humps(rng, 100, 600), groups="run", calibration=True).coverage.values()
    assert 0.9 < np.mean(shares) < 0.995


def test_members_change_no_draw_and_are_saved(tmp_path):
    rng = np.random.default_rng(0)
    rows, new = humps(rng, 40, 50), humps(rng, 1, 300).x
    whole, bare = (varclock.learn(rows, given="a,b", shape="map", steps=250, members=n) for n in (3, 0))
    assert [len(whole.info()["members"]), len(bare.info()["members"])] == [3, 5]
    at = {"a": 1.5, "b": 0.5}
    assert_array_equal(whole.sample(50, at=at, seed=1), bare.sample(50, at=at, seed=1))
    whole.save(tmp_path / "model")
    assert varclock.load(tmp_path / "model").infer(new, fit="a,b")["a"] == whole.infer(new, fit="a,b")["a"]
    with pytest.warns(varclock.VarclockWarning, match="from its anchor alone"):
        bare.infer(new, fit="a,b")
    with pytest.raises(ValueError, match="must be 0, or from 2"):
        varclock.learn(rows, given="a,b", members=1)


def test_a_ridge_stays_flat():
    """Only a + b matters, so the posterior of a is uniform."""
    rng = np.random.default_rng(0)
    a, b = rng.uniform(0, 1, (2, 8000))
    model = varclock.learn({"x": a + b + 0.3 * rng.laplace(size=8000), "a": a, "b": b}, given="a,b", steps=500)
    assert model.info()["network"]["in_use"]
    drawn = model.infer(1 + 0.3 * rng.laplace(size=500), fit="a,b", posterior=4000).posterior
    assert stats.kstest(drawn["a"], "uniform").statistic < 0.15


def test_the_evidence_is_that_of_the_likelihood_itself():
    """Few training rows widen the posterior, and must not move the evidence."""
    rng = np.random.default_rng(0)
    m = rng.uniform(-1, 1, 1000)
    model, x = varclock.learn({"x": m + rng.normal(size=1000), "m": m}, given="m", steps=1), rng.normal(size=3000)
    fit = model.infer(x, fit="m", prior={"m": "uniform:-0.2:0.2"})
    heights = np.array([model.log_prob(x, at={"m": m}).sum() for m in np.linspace(-0.199, 0.199, 200)])
    assert abs(fit.log_evidence - heights.max() - math.log(np.exp(heights - heights.max()).mean())) < 0.2
    assert fit.posterior["m"].std() > 1.3 / math.sqrt(3000)
    assert 0.2 < fit.log_evidence_error < 50


def test_a_phase_is_fitted_across_its_seam():
    rng = np.random.default_rng(0)

    def drawn(phase):
        return np.c_[np.cos(phase), np.sin(phase)] + 0.5 * rng.normal(size=(len(phase), 2))

    phase = rng.uniform(0, 2 * np.pi, 8000)
    model = varclock.learn(drawn(phase), given={"phase": phase}, periodic={"phase": (0, 2 * np.pi)}, steps=1)
    found = model.infer(drawn(np.zeros(100)), fit="phase")["phase"]
    assert_allclose(found.high - found.low, 2 * 1.96 * 0.5 / 10, rtol=0.3)
    assert np.cos(found.estimate) > np.cos(0.15)
    assert not found.warning


@pytest.mark.parametrize("kind", ["learned", "paths"])
def test_stored_members_give_the_same_intervals(kind):
    stored = DATA / f"v10-{kind}-members"
    model, rows = varclock.load(stored.with_suffix(".safetensors")), pd.read_csv(stored.with_suffix(".csv"))
    assert len(model.info()["members"]) > 1
    found = model.infer(rows.drop(columns=["low", "high"]), fit="a")["a"]
    assert_allclose([found.low, found.high], [rows.low[0], rows.high[0]], atol=0.02 * (found.high - found.low))


def test_an_older_model_keeps_the_error_that_it_stored():
    model = varclock.load(DATA / "v7-learned.safetensors")
    assert "members" not in model.info()
    assert np.any(np.array(model.info()["stored_error"]["of_row"]) > 0)
