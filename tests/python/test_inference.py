"""Fits that know their limits, posteriors, and their calibration. All data is invented."""

import json
import math
import os
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import varclock

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def rng():
    return np.random.default_rng(2)


def simulated(rng, runs, rows, shift=0.0):
    m, s = np.repeat(rng.uniform((-1, 1), (1, 3), (runs, 2)), rows, axis=0).T
    x = m + shift + s * rng.normal(size=runs * rows)
    return pd.DataFrame({"x": x, "m": m, "s": s, "run": np.repeat(np.arange(runs), rows)})


@pytest.fixture(scope="module")
def normal():
    """x is normal, with the mean m and the standard deviation s."""
    with warnings.catch_warnings(action="ignore"):
        return varclock.learn(simulated(np.random.default_rng(1), 100, 1000), given="m,s", groups="run", steps=125)


def against_quadrature(fit, name, grid, log_product):
    """The KS distance of the draws from a density on a grid, and the error of the log evidence."""
    weights = np.exp(log_product - log_product.max())
    shares = np.interp(np.sort(fit.posterior[name]), grid, (weights.cumsum() - weights / 2) / weights.sum())
    distance = np.abs(shares - (np.arange(len(shares)) + 0.5) / len(shares)).max()
    return distance, fit.log_evidence - log_product.max() - np.log(weights.sum() * (grid[1] - grid[0]))


def log_normal(x, mean, deviation):
    return -(((x - mean) / deviation) ** 2) / 2 - np.log(deviation * math.sqrt(2 * math.pi))


@pytest.mark.parametrize(
    ("prior", "log_prior"),
    [
        ("uniform:1.2:2", lambda s: np.where((s > 1.2) & (s < 2), -math.log(0.8), -np.inf)),
        (
            "loguniform:1.2:2.5",
            lambda s: np.where((s > 1.2) & (s < 2.5), -np.log(s * math.log(2.5 / 1.2)), -np.inf),
        ),
        ("normal:1.6:0.15", lambda s: log_normal(s, 1.6, 0.15)),
        ("lognormal:0.5:0.2", lambda s: log_normal(np.log(s), 0.5, 0.2) - np.log(s)),
    ],
)
def test_a_learned_posterior_is_the_closed_form(normal, rng, prior, log_prior):
    x = 1.8 * rng.normal(size=12)
    fit = normal.infer(x, fit="s", at={"m": 0}, prior={"s": prior}, posterior=10_000)
    grid = np.linspace(0.9, 3.2, 4000)
    distance, evidence = against_quadrature(
        fit, "s", grid, log_normal(x[:, None], 0, grid).sum(0) + log_prior(grid)
    )
    assert distance < 0.03
    assert abs(evidence) < 0.2
    assert fit.effective_draws > 5000
    assert_allclose(fit["s"].estimate, np.median(fit.posterior["s"]), rtol=1e-6)


def test_a_trained_model_has_a_posterior_too(rng):
    model = varclock.train(student_t=(0.5, 1, 1.5), law="linear", steps=300)
    rows = model.sample(3000, 0.02, k0=1, seed=1)
    fit = model.infer(snapshots={0.02: rows}, fit="k0", posterior=10_000)
    grid = np.linspace(0.5, 1.5, 41)
    heights = [model.log_prob(rows, 0.02, k0=k0).sum() for k0 in grid]
    fine = (np.arange(2000) + 0.5) / 2000 + 0.5
    distance, evidence = against_quadrature(fit, "k0", fine, np.interp(fine, grid, heights))
    assert distance < 0.03
    assert abs(evidence) < 0.2


def test_groups_and_weights_widen_a_posterior(normal, rng):
    x = 2 * rng.normal(size=200)

    def width(rows, **more):
        return normal.infer(rows, fit="m,s", posterior=4000, **more).posterior["m"].std()

    # A standard deviation from 200 groups is known to 5%.
    assert_allclose(width(x), x.std() / math.sqrt(200), rtol=0.05)
    assert_allclose(width(np.repeat(x, 5), groups=np.arange(1000) // 5), width(x), rtol=0.15)
    assert_allclose(width(x, weights=np.full(200, 7.0)), width(x), rtol=0.05)


def test_a_ridge_is_spanned_and_named(rng):
    a, b = rng.uniform(1, 2, (2, 8000))
    model = varclock.learn({"x": a * b * rng.laplace(size=8000), "a": a, "b": b}, given="a,b", steps=500)
    for _ in range(3):
        rows = 1.2 * 1.8 * rng.laplace(size=2000)
        for found in model.infer(rows, fit="a,b").values():
            assert found.low < 1.1
            assert found.high > 1.98
            assert found.warning
    drawn = model.infer(rows, fit="a,b", posterior=2000).posterior
    assert_allclose(
        np.median(drawn["a"] * drawn["b"]), 2.16, rtol=0.12
    )  # three times the model's and the rows' error
    assert np.corrcoef(drawn["a"], drawn["b"])[0, 1] < -0.9


def test_all_four_modes_are_kept(rng):
    a = rng.uniform(0, 4 * np.pi, 4000)
    model = varclock.learn({"x": np.cos(a) + 0.3 * rng.normal(size=4000), "a": a}, given="a", steps=125)
    for phase in (0.8, 1.6, 2.4):
        rows = np.cos(phase) + 0.3 * rng.normal(size=1000)
        found = model.infer(rows, fit="a")["a"]
        # Each mode is fixed to about 0.04, so an end is at most five such errors from it.
        assert_allclose([found.low, found.high], [phase, 4 * np.pi - phase], atol=0.2)
        assert len(found.warning.split(" fit nearly as well")[0].split(",")) == 3
    fit = model.infer(rows, fit="a", posterior=4000)
    assert "several modes" in fit["a"].warning
    # The modes' shares go with the model's slopes there, which 4,000 rows fix to about a tenth.
    assert_allclose(np.histogram(fit.posterior["a"], 4, (0, 4 * np.pi))[0] / 4000, 0.25, atol=0.08)


def test_a_stray_row_is_harmless_or_named(normal, rng):
    x = 1.5 * rng.normal(size=500)
    assert not normal.infer(x, fit="s", at={"m": 0})["s"].warning
    x[6] = 20
    found = normal.infer(x, fit="s", at={"m": 0})["s"]
    assert abs(found.estimate - 1.5) < 0.15 or "row 7 (x=20)" in found.warning
    weights = np.ones(500)
    x[6], weights[6] = 4.5, 12
    assert "row 7 (x=4.5) alone moves" in normal.infer(x, fit="s", at={"m": 0}, weights=weights)["s"].warning


def test_calibration_tells_right_runs_from_shifted_ones(normal, rng):
    right = normal.validate(simulated(rng, 200, 100), groups="run", calibration=True)
    assert right.coverage.keys() == {"m", "s"}
    # The six levels of two parameters, each within 3.3 standard errors.
    assert np.all(np.abs(right.table["actual"] - right.table["nominal"]) < 3.3 * right.table["error"])
    assert right
    shifted = normal.validate(simulated(rng, 40, 100, 0.3).drop(columns="run"), calibration=True, fit="m,s")
    assert not shifted
    assert shifted.coverage["m"] < 0.8
    assert "too seldom" in repr(shifted)
    assert len(shifted.plot().axes) == 2


def test_validate_gives_the_size_of_a_misfit(normal, rng):
    verdict = normal.validate(0.2 + 2 * rng.normal(size=30_000), at={"m": 0, "s": 2}, n=100_000)
    assert not verdict
    assert_allclose(verdict.misfit, 0.0399, atol=0.012)  # 2 Φ(0.05) − 1, with the noise of the rows and the model


@pytest.mark.parametrize("form", ["blur", "window", "histogram"])
def test_a_detector_in_two_coordinates(rng, form):
    def drawn(s, count):
        x = s * rng.normal(size=count)
        return np.c_[x, 0.6 * x + 0.8 * s * rng.normal(size=count)]

    s = rng.uniform(1, 3, 40_000)
    model = varclock.learn(drawn(s, len(s)), given=s, steps=1)
    name = next(iter(model.conditions))
    seen = drawn(2, 6000) + (1.5, 0.7) * rng.normal(size=(6000, 2))
    detector = {"resolution": (1.5, 0.7)}
    if form == "window":
        detector["window"] = [(-3, None), (-2, 4)]
    if form == "histogram":
        counts, *edges = np.histogram2d(*seen.T, 8, [(-4, 4), (-4, 4)])
        centres = np.meshgrid(*((side[1:] + side[:-1]) / 2 for side in edges), indexing="ij")
        seen, detector["histogram"] = np.c_[centres[0].ravel(), centres[1].ravel(), counts.ravel()], True
    found = model.infer(seen, fit=name, **detector)[name]
    assert found.high - found.low < 0.3
    assert abs(found.estimate - 2) < 0.8 * (found.high - found.low)  # three standard errors
    assert not found.warning


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"prior": {"s": "gamma:1:2"}}, "is uniform:LOW:HIGH"),
        ({"prior": {"s": "normal:1:0"}}, "above 0"),
        ({"prior": {"s": "uniform:2:1"}}, "above 0"),
        ({"prior": {"s": "uniform:20:30"}}, "no weight in the training range"),
        ({"prior": {"m": "normal:0:1"}}, "is not in fit"),
        ({"prior": "normal:0:1"}, "maps each name"),
        ({"posterior": 0}, "posterior"),
    ],
)
def test_a_bad_prior_is_refused(normal, keywords, message):
    with pytest.raises(ValueError, match=message):
        normal.infer(np.arange(9.0) - 4, fit="s", at={"m": 0}, **keywords)


def test_a_posterior_at_the_edge_says_so(normal, rng):
    x = 2.9 * rng.normal(size=30)
    assert "cut off at the upper end" in normal.infer(x, fit="s", at={"m": 0}, posterior=100)["s"].warning
    assert not normal.infer(x, fit="s", at={"m": 0}, prior={"s": "uniform:1.5:2.9"})["s"].warning


def test_the_command_line_gives_the_same_posterior(normal, rng, tmp_path):
    def run(line):
        program = os.path.join(os.environ["VARCLOCK_BIN"], "varclock")
        return subprocess.run([program, *line.split()], cwd=tmp_path, capture_output=True, text=True, check=True)

    normal.save(tmp_path / "model")
    np.save(tmp_path / "rows.npy", x := 2 * rng.normal(size=300))
    fit = normal.infer(x, fit="m,s", prior={"m": "normal:0:0.1"}, posterior=500)
    done = run(
        "infer model --data rows.npy --fit m,s --prior m=normal:0:0.1 --posterior p.npy -n 500 --plot corner.png"
    )
    assert_array_equal(np.load(tmp_path / "p.npy"), pd.DataFrame(fit.posterior))
    assert_allclose(json.loads(done.stdout)["m"]["log_evidence"], fit.log_evidence, atol=1e-3)
    assert "effective sample size" in done.stderr
    assert (tmp_path / "corner.png").stat().st_size > 10_000
    assert len(fit.plot().axes) == 3
    simulated(rng, 10, 50).to_csv(tmp_path / "runs.csv", index=False)
    run("validate model --data runs.csv --groups run --calibration --out check")
    assert len(pd.read_csv(tmp_path / "check" / "runs.csv")) == 20
    assert (tmp_path / "check" / "coverage.png").exists()
