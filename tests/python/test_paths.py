"""Models of whole paths, on synthetic tracks."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import varclock

pytestmark = pytest.mark.filterwarnings("ignore::varclock.VarclockCaveat")


def positions_of(steps):
    return np.concatenate([np.zeros_like(steps[:, :1]), steps.cumsum(1)], axis=1)


def spots_of(paths, **more):
    track, frame = np.indices(paths.shape[:2]).reshape(2, -1)
    axes = dict(zip("xyz", paths.reshape(len(track), -1).T, strict=False))
    return pd.DataFrame({"track": track, "frame": frame, **axes, **{name: more[name][track] for name in more}})


def fractional_factor(exponent, length):
    lags = abs(np.subtract.outer(*2 * [np.arange(length, dtype=float)]))
    return np.linalg.cholesky(((lags + 1) ** exponent + abs(lags - 1) ** exponent) / 2 - lags**exponent)


def fractional(exponents, length, rng):
    return positions_of(
        np.array([fractional_factor(a, length) @ rng.normal(size=length) for a in exponents])[..., None]
    )


def fractional_log_density(exponent, paths):
    factor = fractional_factor(exponent, paths.shape[1] - 1)
    noise = np.linalg.solve(factor, np.diff(paths[..., 0]).T)
    return -(noise**2).sum(0) / 2 - np.log(np.sqrt(2 * np.pi) * np.diag(factor)).sum()


def switching(count, length, seed):
    """Particles that are slow or four times as fast, and switch at a rate of 0.05, with their exact density."""
    rng, widths = np.random.default_rng(seed), np.array([0.25, 1.0])
    state = (rng.integers(2, size=(count, 1)) + (rng.random((count, length)) < 0.05).cumsum(1)) % 2
    steps = widths[state][..., None] * rng.normal(size=(count, length, 2))
    belief, total = np.full((count, 2), 0.5), np.zeros(count)
    for step in steps.swapaxes(0, 1):
        joint = belief * np.exp(-(step**2).sum(1, keepdims=True) / (2 * widths**2)) / (2 * np.pi * widths**2)
        total += np.log(joint.sum(1))
        belief = joint / joint.sum(1, keepdims=True) @ [[0.95, 0.05], [0.05, 0.95]]
    return positions_of(steps), total


@pytest.fixture(scope="module")
def seen():
    return switching(1500, 24, 0)[0]


@pytest.fixture(scope="module")
def walk(seen):
    return varclock.learn_paths(seen, memory=8, steps=1000)


def test_the_network_finds_nearly_all_that_the_gaussian_process_misses(walk):
    new, exact = switching(1000, 24, 1)
    lost, without = ((exact - model.log_prob(new)).mean() / 24 for model in (walk, walk.untrained()))
    assert 0 < lost < 0.03 < 0.3 < without


def test_paths_keep_the_measured_law_when_young_and_when_old(walk, seen):
    drawn = walk.paths(40_000, 8, seed=1)
    old = walk.paths(2000, 800, seed=2)[:, 400:]
    for lag in (1, 2, 4, 8):
        law = (seen[:, lag:] - seen[:, :-lag]).var(axis=(0, 1))
        error = (drawn[:, lag] ** 2).std(0) / np.sqrt(len(drawn))
        assert (abs(drawn[:, lag].var(0) - law) < 0.02 * law + 2 * error).all()
        np.testing.assert_allclose((old[:, lag:] - old[:, :-lag]).var(axis=(0, 1)), law, rtol=0.03)


def test_validate_sets_the_three_side_by_side(walk):
    found = walk.validate(switching(3000, 24, 2)[0], n=20_000)
    for distance in ("wasserstein", "exit_time"):
        assert found.details["model"][distance] < found.details["gaussian_process"][distance] / 3
    table = pd.DataFrame(found.table).set_index(["quantity", "lag"]).astype(float)
    np.testing.assert_allclose(table.loc["msd", "data"], 1.0625 * np.array([1, 4, 8]), rtol=0.05)
    data, model, plain = table.loc["speed_correlation", 1]
    assert abs(model - data) < 0.03 and abs(plain) < 0.02 < 0.3 < data
    assert len(found.plot().axes) == 9
    assert found.fits


def test_forecasts_know_which_particles_are_slow(walk):
    new = switching(1500, 24, 3)[0]
    drawn = walk.paths(99, 4, from_=new[:, :-4], seed=1)
    assert drawn.shape == (1500, 99, 5, 2) and np.allclose(drawn[:, 0, 0], new[:, -5])
    low, high = np.sort(drawn[:, :, -1], axis=1)[:, [4, 94]].swapaxes(0, 1)
    inside = (low < new[:, -1]) & (new[:, -1] < high)
    slow = abs(np.diff(new[:, -9:-4], axis=1)).mean(axis=(1, 2)) < 0.35
    for part in (inside[slow], inside[~slow]):
        assert abs(part.mean() - 0.9) < 0.035
    assert np.median((high - low)[slow]) < 0.6 * np.median((high - low)[~slow])


def test_fractional_motion_is_its_anchor_and_its_exponent_is_found():
    rng = np.random.default_rng(0)
    exponents, truths = rng.uniform(0.3, 1.7, 1500), rng.uniform(0.5, 1.5, 100)
    with pytest.warns(varclock.VarclockCaveat, match="is its Gaussian process"):
        model = varclock.learn_paths(fractional(exponents, 60, rng), given={"a": exponents}, memory=32, steps=300)
    new = fractional(truths, 60, rng)
    exact = [fractional_log_density(a, path[None])[0] for a, path in zip(truths, new, strict=True)]
    assert abs(model.log_prob(new, at={"a": truths}) - exact).mean() / 60 < 0.01
    grid = np.linspace(0.2, 1.8, 161)
    best = grid[np.argmax([fractional_log_density(a, new) for a in grid], axis=0)]
    with warnings.catch_warnings(action="ignore"):
        found = [model.infer(path[None], fit="a")["a"] for path in new]
    assert np.std([one.estimate for one in found] - truths) < 1.3 * np.std(best - truths)
    assert np.mean([one.low < a < one.high for a, one in zip(truths, found, strict=True)]) >= 0.89
    several = fractional(np.full(20, 0.8), 60, rng)
    drawn = model.infer(several, fit="a", posterior=1000).posterior["a"]
    weights = np.exp((logs := np.array([fractional_log_density(a, several).sum() for a in grid])) - logs.max())
    assert abs(drawn.mean() - np.average(grid, weights=weights)) < drawn.std() / 2
    with pytest.warns(varclock.VarclockWarning) as told:
        model.infer(10 * several, fit="a")
    assert all(any(words in str(one.message) for one in told) for words in ("wilder", "no a fits"))


def test_each_label_has_its_own_law_and_short_tracks_and_gaps_count(command):
    rng = np.random.default_rng(1)
    strain = np.array(["wt", "ko"])[np.arange(3000) % 2]
    paths = positions_of(rng.normal(size=(3000, 6, 2))) * np.where(strain == "ko", 3, 1)[:, None, None]
    spots = spots_of(paths, strain=strain)
    spots = spots[(rng.random(len(spots)) > 0.2) | (spots.frame == 0)]
    spots.sample(frac=1, random_state=0).to_csv("spots.csv", index=False)
    assert "Gaussian process" in command("learn-paths spots.csv --given strain --steps 50 --out walk")
    walk = varclock.load("walk")
    steps = np.count_nonzero((spots.track.diff() == 0) & (spots.frame.diff() == 1))
    assert isinstance(walk, varclock.PathModel) and walk.info()["steps"] == steps
    command("paths walk --at strain=ko -n 5000 --length 6 --out drawn.npy")
    command("paths walk --at strain=ko -n 5000 --length 6 --out drawn.csv")
    drawn = np.load("drawn.npy")
    assert np.array_equal(drawn, pickle.loads(pickle.dumps(walk)).paths(5000, 6, at={"strain": "ko"}, seed=0))
    assert np.array_equal(varclock.tracks("drawn.csv").entrance["dx"], np.diff(drawn[..., 0]).ravel())
    np.testing.assert_allclose(drawn[:, 3].var(0), 27, rtol=0.12)
    command("logp walk --data spots.csv --out logp.npy")
    assert np.array_equal(np.load("logp.npy"), walk.log_prob(spots))
    ko, wt = (walk.log_prob(paths, at={"strain": label}) for label in ("ko", "wt"))
    assert np.mean((ko > wt) == (strain == "ko")) > 0.98
    command("validate walk --data spots.csv -n 2000 --out check")
    with open("check/verdict.json") as file:
        assert json.load(file)["model"]["wasserstein"] < 0.1
    assert "give it as in --at strain=" in command("logp walk --data drawn.csv --out logp.npy", 2)
    assert "draw with `paths`" in command("sample walk --time 2 -n 5 --out rows.csv", 2)
    assert "draw with `paths`" in command("cdf walk --data spots.csv --out rows.csv", 2)


def test_a_position_can_be_a_condition():
    """A particle in a well, whose steps are twice as large on the right."""
    rng = np.random.default_rng(2)
    x = [rng.normal(0, 3, 2000)]
    for _ in range(50):
        x.append(0.9 * x[-1] + (1.5 + 0.5 * np.tanh(x[-1])) * rng.normal(size=2000))
    model = varclock.learn_paths(np.transpose(x[30:])[..., None], given="x", memory=4, steps=1000)
    for start, width in ((-4, 1), (4, 2)):
        drawn = model.paths(20_000, 1, at={"x": start}, seed=1)[..., 0]
        assert (drawn[:, 0] == start).all()
        assert abs(drawn[:, 1].mean() - 0.9 * start) < 0.12 and abs(drawn[:, 1].std() / width - 1) < 0.08


def test_a_stated_law_replaces_the_measured_one_and_outlasts_the_tracks(seen):
    model = varclock.learn_paths(
        seen[:300, :7], law="power:1.5", t_obs=2, added_variance=5, frame_interval=0.1, steps=200
    )
    assert "network" in model.info()
    drawn = model.paths(40_000, 20, seed=1)
    np.testing.assert_allclose(
        drawn[:, [1, 6, 20]].var(0).T, 2 * [5 * (np.array([1, 6, 20]) / 20) ** 1.5], rtol=0.05
    )
    steps = drawn[:, 11, 0] - drawn[:, 10, 0]
    assert np.mean(steps**4) / np.mean(steps**2) ** 2 > 3.3
    table = varclock.learn_paths(seen[:300], law=([1, 2, 3], [4, 7, 9]), steps=1).untrained()
    np.testing.assert_allclose(table.paths(40_000, 3)[:, 1:, 0].var(0), [4, 7, 9], rtol=0.03)


def test_few_tracks_with_a_short_memory_take_a_condition(seen):
    model = varclock.learn_paths(seen[:40, :9], given={"depth": np.arange(40) % 5}, memory=2, steps=1)
    assert 1 < model.info()["cells"] <= 3


def test_bad_tracks_are_refused_with_the_reason(seen, model):
    changing = spots_of(seen[:50]).assign(depth=lambda spots: spots.frame // 10)
    for words, call in {
        "faster than t²": lambda: varclock.learn_paths(seen, law="power:2.5", t_obs=20),
        "must cover 1 to": lambda: varclock.learn_paths(seen, law="linear"),
        "'depth' changes within track 0, after frame 9": lambda: varclock.learn_paths(changing, given="depth"),
        "at least 200": lambda: varclock.learn_paths(seen[:3]),
        "too short": lambda: varclock.learn_paths(seen[:, :2]),
        "do not vary": lambda: varclock.learn_paths(positions_of(np.ones((50, 20, 1)))),
        r"\(tracks, frames, d\)": lambda: varclock.learn_paths(seen[..., 0]),
        "gives distributions": lambda: varclock.PathModel(model._native, model._device).paths(1, 1),
    }.items():
        with pytest.raises(ValueError, match=words):
            call()


def test_traced_protons_can_be_learned(command):
    command("field --grid 16 --out field")
    line = "trace --field field --energy 3MeV --length 0.4mm -n 300 --readouts 10 --out beam --paths-out paths."
    command(line + "npy")
    command(line + "csv")
    paths = np.load("paths.npy")
    assert paths.shape == (300, 11, 6)
    np.testing.assert_allclose(np.linalg.norm(np.diff(paths[..., :3], axis=1), axis=2), 4e-5, rtol=1e-3)
    assert np.array_equal(
        paths[:, -1], varclock.trace("field", energy="3MeV", length="0.4mm", n=300, readouts=10).particles
    )
    command("learn-paths paths.csv --position-columns vx,vy --steps 1 --out walk")
    walk = varclock.load("walk")
    assert np.array_equal(walk.log_prob("paths.csv"), walk.log_prob(paths[..., 3:5]))
