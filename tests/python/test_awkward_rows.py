"""Ordinary rows that are hard on a density: heavy tails, wild values, ties, labels and gaps. All are invented."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import varclock

pytestmark = pytest.mark.filterwarnings("ignore::varclock.VarclockCaveat")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def share_error(share, count):
    return np.sqrt(share * (1 - share) / count)


def test_counts_sum_to_one_with_many_zeros_and_between_bounds(rng):
    zeros = rng.poisson(5, 2000) * (rng.random(2000) < 0.1)
    ratings = 1 + rng.choice(5, 3000, p=[0.15, 0.05, 0.08, 0.17, 0.55])
    for k, low, high in ((zeros, 0, None), (ratings, 1, 5), (rng.integers(10, 20, 3000), 10, 19)):
        model = varclock.learn(k, counts="x", bounds={"x": (low, high)}, steps=125)
        assert_allclose(np.exp(model.log_prob(np.arange(low, (high or 200) + 1))).sum(), 1, atol=1e-3)
        assert_allclose(model.sample(20_000, seed=1).mean(), k.mean(), atol=0.1 * k.std())


def test_small_whole_numbers_are_counts_unless_said_otherwise(rng):
    c = rng.uniform(1, 2, 3000)
    rows = {"k": rng.poisson(c), "c": c}
    drawn = varclock.learn(rows, given="c", steps=125).sample(20_000, at={"c": 1.1}, seed=1)
    assert_array_equal(drawn, abs(drawn.round()))
    assert_allclose(np.mean(drawn == 0), np.exp(-1.1), atol=0.04)
    smooth = varclock.learn(rows, given="c", continuous="k", steps=1).sample(100, at={"c": 1.1}, seed=1)
    assert (smooth != smooth.round()).all()


def test_a_mark_for_missing_values_is_named(rng):
    x = np.where(rng.random(5000) < 0.01, -9999, rng.normal(size=5000))
    with pytest.warns(varclock.VarclockWarning, match="exactly -9999 .* marks a missing value"):
        model = varclock.learn(x, steps=1)
    assert_allclose(model.quantile([0.16, 0.84]).ravel(), np.quantile(x, [0.16, 0.84]), atol=0.06)


def test_copies_of_rows_vouch_for_nothing(rng):
    c, new = rng.normal(size=(200, 5)), 0.8 * rng.normal(size=(4000, 5))
    x, unseen = c[:, 0] + rng.normal(size=200), new[:, 0] + rng.normal(size=4000)
    chosen = rng.integers(200, size=800)
    with pytest.warns(varclock.VarclockWarning, match="training"):
        once, model = varclock.learn(x, given=c), varclock.learn(x[chosen], given=c[chosen])
        assert model.log_prob(unseen, at=new).mean() > once.log_prob(unseen, at=new).mean() - 0.15
    assert float(str(model).split("log likelihood ")[1].split(",")[0]) < -1.2  # the truth has -1.42


def test_draws_density_and_quantiles_agree_in_the_far_tail(rng):
    model = varclock.learn(rng.choice([-3, 3], 300) + 0.3 * rng.normal(size=300))
    end = model.quantile([1e-5]).item()
    grid = np.linspace(end - 30, end, 30_001)
    assert_allclose(np.trapezoid(np.exp(model.log_prob(grid)), grid), 1e-5, rtol=0.05)
    assert_allclose((model.sample(2_000_000, seed=1) < end).sum(), 20, atol=4 * np.sqrt(20))
    assert_allclose(model.cdf([end]), 1e-5, rtol=0.01)


def test_normal_rows_have_no_wild_quantile(rng):
    assert -10 < varclock.learn(rng.normal(size=20_000)).quantile([1e-9]).item() < -5  # the truth is -6


def test_each_tail_is_its_own():
    rows = stats.landau.rvs(size=20_000, random_state=1)
    model = varclock.learn(rows)
    assert np.mean(model.sample(200_000, seed=1) < rows.min()) < 0.001
    assert_allclose(model.cdf(stats.landau.ppf([0.01, 0.5, 0.99])).ravel(), [0.01, 0.5, 0.99], atol=0.01)


def test_one_wild_value_leaves_the_bulk(rng):
    c = rng.uniform(1, 2, 5000)
    x = np.where(np.arange(5000) == 7, 1e6, rng.normal(c))
    model = varclock.learn({"x": x, "c": c}, given="c")
    assert_allclose(model.quantile([0.05, 0.95], at={"c": 1.5}).ravel(), [-0.14, 3.14], atol=0.2)


def test_a_quantile_does_not_depend_on_the_rows_beside_it(rng):
    c = rng.uniform(1, 2, 3000)
    model = varclock.learn({"x": rng.normal(size=3000), "y": rng.normal(c), "c": c}, given="c", steps=1)
    among, alone = (model.quantile([0.05, 0.95], at={"c": at})[0] for at in (np.linspace(1.5, 2, 100), [1.5]))
    assert_allclose(among, alone, atol=1e-9)


SHAPES = {
    "skewed": lambda rng, n: rng.gamma(rng.uniform(0.7, 3), size=n),
    "heavy on one side": lambda rng, n: (
        rng.choice([-1, 1]) * (rng.pareto(rng.uniform(1, 3), n) + rng.normal(size=n))
    ),
    "U-shaped": lambda rng, n: rng.beta(*rng.uniform(0.4, 0.8, 2), size=n),
    "uniform": lambda rng, n: rng.random(n),
    "nearly all one value": lambda rng, n: np.where(rng.random(n) < 0.95, 0.25, rng.gamma(2, size=n)),
    "two values": lambda rng, n: (rng.random(n) < rng.uniform(0.05, 0.95)) * 1.0,
}


def awkward_rows(shape, seed, count):
    """Twice so many rows, on a support of a random kind, and the options that declare it."""
    rng = np.random.default_rng([seed, list(SHAPES).index(shape)])
    x = SHAPES[shape](rng, 2 * count)
    kind = ("none", "bounds", "counts", "one bound", "periodic")[(seed + list(SHAPES).index(shape)) % 5]
    if kind == "counts":
        x = np.floor(x * rng.uniform(3, 30)) + rng.integers(-20, 20)
        return x, {"counts": "x", "bounds": {"x": (x.min(), rng.choice([None, x.max()]))}}
    x = 10 ** rng.uniform(-3, 3) * (x + rng.normal())
    low, high = np.array([x.min(), x.max()]) + np.ptp(x) * rng.choice([1e-6, 0.1], 2) * [-1, 1]
    ends = {"bounds": (low, high), "periodic": (low, high), "one bound": (low, None)}
    return x, {"periodic" if kind == "periodic" else "bounds": {"x": ends[kind]}} if kind in ends else {}


def total_of(model, x, options):
    """Over the counts, or over the point masses and a grid between the model's draws, which reaches its tails."""
    drawn = model.sample(200_000, seed=2).ravel()
    if (drawn == drawn.round()).all():
        return np.exp(model.log_prob(np.unique(drawn))).sum()
    values, repeats = np.unique(drawn, return_counts=True)
    masses = values[(repeats > 100) & np.isin(values, x)]
    edges = np.setdiff1d(values, masses)
    middles = (edges[1:] + edges[:-1]) / 2
    return sum(
        np.exp(model.log_prob(at)) @ cell
        for at, cell in ((masses, np.ones(len(masses))), (middles, np.diff(edges)))
        if len(at)
    )


@pytest.mark.filterwarnings("ignore::varclock.VarclockWarning")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", SHAPES)
def test_any_rows_on_any_support_give_a_normalised_model_that_fits(shape, seed):
    x, options = awkward_rows(shape, seed, 2000)
    model = varclock.learn(x[:2000], seed=seed, **options)
    assert_allclose(total_of(model, x, options), 1, atol=0.01)
    # A perfect model of the rows that it has seen differs from new ones as two samples of that size do.
    assert stats.ks_2samp(model.sample(2000, seed=1).ravel(), x[2000:]).pvalue > 1e-4


def test_zeros_beside_a_log_normal(rng):
    x = np.where(rng.random(10_000) < 0.3, 0, rng.lognormal(size=10_000))
    model = varclock.learn(x)
    drawn = model.sample(100_000, seed=1)
    assert_allclose(np.mean(drawn == 0), np.mean(x == 0), atol=3 * share_error(0.3, 100_000))
    assert drawn.min() == 0
    at = np.array([0.2, 1, 5])
    assert_allclose(model.log_prob([0, *at]), np.log([0.3, *0.7 * stats.lognorm.pdf(at, 1)]), atol=0.06)
    assert_allclose(model.cdf([-1, 0, 1]).ravel(), [0, 0.3, 0.65], atol=0.015)
    assert_array_equal(model.quantile([0.01, 0.25]).ravel(), 0)


def test_a_line_whose_share_follows_a_condition(rng):
    c = rng.uniform(-2, 2, 10_000)
    x = np.where(rng.random(10_000) < special.expit(c - 1), 6.4, rng.normal(6 + c / 2))
    model = varclock.learn({"x": x, "c": c}, given="c")
    for own in (-1.5, 1.5):
        share = np.exp(model.log_prob([6.4], at={"c": own})).item()
        assert_allclose(share, special.expit(own - 1), atol=0.03)
        drawn = model.sample(50_000, at={"c": own}, seed=1)
        assert_allclose(np.mean(drawn == 6.4), share, atol=4 * share_error(share, 50_000))


def three_classes(rng, count):
    """Rows, and each one's true chances."""
    centres = np.array([[0, 0], [1.5, 0], [0.5, 1.5]])
    kind = rng.choice(3, count, p=[0.5, 0.3, 0.2])
    at = centres[kind] + rng.normal(size=(count, 2))
    chances = special.softmax(np.log([0.5, 0.3, 0.2]) - ((at[:, None] - centres) ** 2).sum(2) / 2, axis=1)
    return pd.DataFrame({"kind": np.array(["e", "mu", "pi"])[kind], "a": at[:, 0], "b": at[:, 1]}), chances


@pytest.mark.parametrize("given", ["a,b", None])
def test_the_chances_of_three_classes(rng, command, given):
    rows, (new, exact) = three_classes(rng, 5000)[0], three_classes(rng, 5000)
    model = varclock.learn(rows, columns="kind" if given else "kind,a,b", given=given, out="model")
    found = pd.DataFrame(model.probabilities(new[["a", "b"]]))[["e", "mu", "pi"]].to_numpy()
    own = pd.get_dummies(new["kind"]).to_numpy()
    assert_allclose(found.sum(1), 1, atol=1e-6)
    assert np.mean(np.log(exact[own] / found[own])) < 0.02
    assert set(model.sample(200, at={"a": 0.5, "b": 0.5} if given else None)[:, 0]) == {"e", "mu", "pi"}
    new[["a", "b"]].head(50).to_csv("new.csv", index=False)
    command("probabilities model --data new.csv --out chances.csv")
    assert_allclose(pd.read_csv("chances.csv")[["e", "mu", "pi"]], found[:50], atol=1e-4)
    with pytest.raises(ValueError, match="no label 'K'"):
        model.log_prob(new.replace("pi", "K"))


def test_a_missing_condition_costs_the_other_rows_little(rng):
    def rows(count):
        a, b = rng.normal(size=(2, count))
        return pd.DataFrame({"x": a + np.tanh(b) + 0.5 * rng.normal(size=count), "a": a, "b": b})

    whole, new = rows(10_000), rows(5000).query("abs(a) < 2.5 and abs(b) < 2.5")
    holed = whole.assign(b=whole["b"].mask(rng.random(10_000) < 0.1))
    full, model = (varclock.learn(table, given="a,b") for table in (whole, holed))
    assert np.mean(full.log_prob(new) - model.log_prob(new)) < 0.01
    found = model.moments(at={"a": 1, "b": np.nan})
    assert_allclose([*found["mean"], *found["variance"]], [1, 0.25 + np.tanh(whole["b"]).var()], atol=0.1)
    with pytest.raises(ValueError, match="'a'"):
        model.log_prob(new.assign(a=np.nan))


def test_a_periodic_condition(rng):
    wind = rng.uniform(0, 360, 4000)
    rows = {"x": np.sin(np.radians(wind)) + 0.3 * rng.normal(size=4000), "wind": wind}
    model = varclock.learn(rows, given="wind", periodic={"wind": (0, 360)}, steps=1)
    medians = model.quantile(0.5, at={"wind": [0, 360, 90, -270, 810]}).ravel()
    assert_allclose(medians, [0, 0, 1, 1, 1], atol=0.05)
    assert_allclose(medians[[1, 3, 4]], medians[[0, 2, 2]], atol=1e-5)


def test_calms_among_the_wind_s_directions(rng):
    c = rng.uniform(0, 1, 6000)
    wind = np.where(rng.random(6000) < 0.3, rng.choice([0, 360], 6000), rng.normal(300 * c, 30) % 360)
    model = varclock.learn({"wind": wind, "c": c}, given="c", periodic={"wind": (0, 360)}, steps=125)
    for own in (0.1, 0.9):
        at, exact = {"c": own}, rng.normal(300 * own, 30, 100_000) % 360
        assert_allclose(np.exp(model.log_prob([0, 360], at=at)), 0.3, atol=0.04)
        drawn, ends = model.sample(100_000, at=at, seed=1), np.array([0, 20, 60, 250, 300])
        assert_allclose(model.cdf(ends, at=at).ravel(), (drawn <= ends).mean(0), atol=0.006)
        assert_allclose((drawn <= ends).mean(0), 0.3 + 0.7 * (exact[:, None] <= ends).mean(0), atol=0.05)
        assert model.quantile(0.1, at=at).item() == 0


def test_a_saved_model_with_masses_and_labels_gives_the_same_numbers():
    stored = Path(__file__).parent.parent / "data/v9-learned"
    rows = pd.read_csv(stored.with_suffix(".csv"))
    assert_allclose(varclock.load(stored.with_suffix(".safetensors")).log_prob(rows), rows["logp"], atol=1e-4)
