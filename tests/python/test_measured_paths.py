"""Models of paths, on synthetic tracks with the faults of measured ones."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats
from test_paths import fractional, positions_of, spots_of

import varclock

pytestmark = pytest.mark.filterwarnings("ignore::varclock.VarclockCaveat")
KM_PER_DEGREE = 111.69  # near a pole


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def settled(rng, shape, keep):
    """With the variance 1, along its second axis."""
    noise = rng.normal(size=shape)
    noise[:, 1:] *= np.sqrt(1 - keep**2)
    return signal.lfilter([1], [1, -keep], noise, axis=1)


def hourly(lon, lat):
    buoy, hour = np.indices(lon.shape).reshape(2, -1)
    when = pd.Timestamp("2024-01-15") + pd.to_timedelta(hour, unit="h")
    return pd.DataFrame({"buoy": [f"B{n}" for n in buoy], "time": when, "lon": lon.ravel(), "lat": lat.ravel()})


def increments(paths, lag):
    return np.concatenate([(v := np.diff(path, axis=0))[lag:] - v[:-lag] for path in paths]).var()


def msd(paths, lag):
    return ((paths[:, lag:] - paths[:, :-lag]) ** 2).sum(axis=2).mean()


def test_smooth_tracers_of_which_the_fast_leave_sooner(rng):
    def tracer(speed):
        push = signal.lfilter([0.1], [1, -0.6], rng.normal(size=(156 + rng.geometric(speed / 20), 2)), axis=0)
        return speed * signal.lfilter([1], [1, -0.97], push, axis=0)[150:].cumsum(axis=0)

    tracks = [tracer(speed) for speed in np.exp(0.4 * rng.normal(size=1500))]
    model = varclock.learn_paths(tracks, memory=16, steps=1000)
    drawn = model.paths(5000, 16, seed=1)
    assert_allclose(
        [increments(drawn, k) for k in (1, 2, 4)], [increments(tracks, k) for k in (1, 2, 4)], rtol=0.1
    )
    plain = [np.concatenate([track[k:] - track[:-k] for track in tracks]).var() for k in range(1, 5)]
    misled = varclock.learn_paths(tracks, law=([1, 2, 3, 4], plain), steps=300).validate(tracks, n=1000)
    assert not misled and "variance of the velocity's increments" in str(misled).replace("\n", " ")


def test_brownian_tracks_of_which_the_fast_leave_sooner(rng):
    kinds = [(0.3, 60)] * 50 + [(1.5, 6)] * 500
    tracks = [size * rng.normal(size=(2 + rng.geometric(1 / life), 2)).cumsum(axis=0) for size, life in kinds]
    drawn = varclock.learn_paths(tracks, memory=32, steps=300).paths(2000, 32, seed=1)
    assert abs(np.log(msd(drawn, 32) / msd(drawn, 1)) / np.log(32) - 1) < 0.1


@pytest.fixture(scope="module")
def gyrating():
    """A Gaussian process whose axes turn into each other, and the covariance of its first 40 positions."""
    rng = np.random.default_rng(0)
    turn, noise = 0.95 * np.exp(0.2j), rng.normal(size=(400, 300, 2)) @ [1, 1j]
    steps = signal.lfilter([np.sqrt(1 - 0.95**2)], [1, -turn], noise)[:, 100:]
    model = varclock.learn_paths(positions_of(np.stack([steps.real, steps.imag], 2)), memory=16, steps=1)
    lags = np.subtract.outer(*2 * [np.arange(40)])
    of_steps = np.where(lags >= 0, turn ** abs(lags), turn.conjugate() ** abs(lags)).cumsum(0).cumsum(1)
    return model.untrained(), np.kron(of_steps.real, np.eye(2)) + np.kron(of_steps.imag, [[0, -1], [1, 0]])


@pytest.mark.parametrize("noise", [0, 0.3])
def test_gaps_and_noise_are_those_of_the_exact_likelihood(gyrating, rng, noise):
    model, covariance = gyrating
    covariance = covariance + noise**2 * np.kron(np.eye(40) + 1, np.eye(2))  # the first spot's error is in all
    tracks = rng.multivariate_normal(np.zeros(80), covariance, 100)
    missed = [1, 5, 6, *range(9, 20), 21, 23, 30, 31, 32, 34]
    seen = np.repeat(~np.isin(np.arange(40), missed), 2)
    gapped = np.pad(np.where(seen, tracks, np.nan).reshape(100, 40, 2), [(0, 0), (1, 0), (0, 0)])
    exact = stats.multivariate_normal(cov=covariance[seen][:, seen]).logpdf(tracks[:, seen])
    with pytest.warns(varclock.VarclockWarning, match="rows lack"):
        table = spots_of(gapped)
        assert np.std(model.log_prob(table, position_noise=noise) - exact) < 0.3
    assert abs(np.mean(model.log_prob(gapped, position_noise=noise) - exact)) < 0.1
    past = seen & (np.arange(80) < 72)
    gain = covariance[78:][:, past] @ np.linalg.inv(covariance[past][:, past])
    spread = np.sqrt(np.diag(covariance[78:, 78:] - gain @ covariance[past][:, 78:]))
    ends = model.paths(4000, 4, from_=gapped[:5, :37], position_noise=noise, seed=0)[:, :, -1]
    assert_allclose(ends.mean(1), tracks[:5, past] @ gain.T, atol=0.1 * spread[0])
    assert_allclose(ends.std(1), np.tile(spread, (5, 1)), rtol=0.06)


def test_a_jump_has_a_density_under_a_network_too(rng):
    sizes = np.exp(settled(rng, (300, 40, 1), 0.9) / 2)
    model = varclock.learn_paths(positions_of(sizes * settled(rng, (300, 40, 1), 0.7)), memory=8, steps=300)
    assert "network" in model.info()
    past, grid = np.array([0, 0.93, np.nan, 1.5, 2.1, np.nan, np.nan]), np.sinh(np.linspace(-5, 5, 6001))
    for known in (past, np.append(past, 3)):
        tracks = np.c_[np.tile(known, (len(grid), 1)), grid][..., None]
        logs = model.log_prob(list(tracks)) - model.log_prob(known[None, :, None])
        assert_allclose(np.trapezoid(np.exp(logs), grid), 1, rtol=2e-3)


def test_noisy_positions_and_a_fit_for_each_track(rng, command):
    exponents, truths = rng.uniform(0.2, 1.8, 1000), rng.uniform(0.4, 1.6, 200)
    model = varclock.learn_paths(
        fractional(exponents, 100, rng), given={"a": exponents}, memory=32, steps=1, out="m"
    )
    tracks = fractional(truths, 100, rng) + 0.5 * rng.normal(size=(200, 101, 1))

    def covered(table):
        return np.mean((table["a_low"] <= truths) & (truths <= table["a_high"]))

    with pytest.warns(varclock.VarclockWarning, match="of 200 fits have a warning"):
        assert covered(model.infer(tracks, fit="a", each=True, position_noise=0)) < 0.75
        assert covered(model.infer(tracks, fit="a", each=True, position_noise=0.5)) > 0.91
        with pytest.warns(varclock.VarclockCaveat, match=r"noise of about 0\.(4[7-9]|5[0-3])"):
            measured = model.infer(tracks, fit="a", each=True)
    assert covered(measured) > 0.91
    shared = model.infer(fractional(np.full(20, 1.2), 100, rng) + 0.5 * rng.normal(size=(20, 101, 1)), fit="a")[
        "a"
    ]
    assert shared.low < 1.2 < shared.high < shared.low + 0.3 and not shared.warning
    spots = spots_of(tracks[:3]).assign(track=lambda own: own.track.map({0: "=b", 1: "a", 2: "short"}))[:205]
    spots.to_csv("spots.csv", index=False)
    command("infer m --data spots.csv --fit a --each --position-noise 0.5 --out each.csv")
    each = pd.read_csv("each.csv")
    assert [*each] == ["track", "a", "a_low", "a_high", "steps", "warning"]
    assert [*each.track] == ["'=b", "a", "short"] and [*each.steps] == [100, 100, 2]
    assert_allclose(each.a[1], model.infer(tracks[1:2], fit="a", position_noise=0.5)["a"].estimate)
    assert np.isnan(each.a[2]) and "at least 5 rows" in each.warning[2]
    command("logp m --data spots.csv --at a=1 --out logp.csv")
    logs = pd.read_csv("logp.csv")
    assert [*logs] == ["logp", "track"] and [*logs.track] == [*each.track]
    assert_allclose(logs.logp, model.log_prob(spots, at={"a": 1}))


@pytest.mark.filterwarnings("ignore::varclock.VarclockWarning")
def test_a_fit_for_each_group_of_rows(learned, runs):
    some = runs[runs.run < 3].drop(columns="width").assign(run=lambda own: "run " + own.run.map(str))
    each = learned.infer(some, fit="width", each=True)
    assert [*each["group"]] == ["run 0", "run 1", "run 2"] and [*each["rows"]] == [100] * 3
    alone = learned.infer(some[100:200], fit="width")["width"]
    assert_allclose(
        [each[f"width{end}"][1] for end in ("", "_low", "_high")], [alone.estimate, alone.low, alone.high]
    )
    assert [*learned.infer(some[["x"]], fit="width", each=True)["row"]] == [*range(300)]


@pytest.mark.parametrize("is_rounded", [True, False])
def test_whole_pixels_in_the_fit_and_perhaps_in_training(rng, is_rounded):
    def walk(size):
        return rng.random((len(size), 1, 2)) + size[:, None, None] * rng.normal(size=(len(size), 50, 2)).cumsum(1)

    size = rng.uniform(0.3, 1.2, 400)
    model = varclock.learn_paths(
        walk(size).round(0 if is_rounded else 9), given={"size": size}, memory=8, steps=200
    )
    for truth in (0.5, 0.6, 0.7, 0.8):
        fit = model.infer(walk(np.full(30, truth)).round(), fit="size")["size"]
        assert not fit.warning and fit.low < truth < fit.high < fit.low + 0.2


def test_a_wind_returns_to_its_mean_and_keeps_its_bounds(rng):
    speed = 7 * np.exp(0.4 * settled(rng, (1, 40_000, 1), 0.98))
    with pytest.warns(varclock.VarclockCaveat, match="x returns to its mean"):
        model = varclock.learn_paths(speed, memory=16, steps=300)
    ends = model.paths(400, 3000, from_=speed[:, :100], seed=1)[0, :, 1000::100]
    assert_allclose([ends.mean(), ends.std()], [speed.mean(), speed.std()], rtol=0.1)
    assert (ends < 0).mean() < 0.02
    assert (
        varclock.learn_paths(speed, memory=16, steps=1, returns="never").paths(100, 3000)[:, -1].std()
        > 3 * speed.std()
    )
    model = pickle.loads(
        pickle.dumps(varclock.learn_paths(speed.clip(0, 20), bounds=(0, 20), memory=16, steps=300))
    )
    drawn = model.paths(4000, 100, seed=1)
    assert drawn.min() >= 0 and drawn.max() <= 20
    for frame in (0, 100):
        assert_allclose(
            np.quantile(drawn[:, frame], [0.1, 0.5, 0.9]), np.quantile(speed, [0.1, 0.5, 0.9]), rtol=0.08
        )
    assert_allclose(msd(drawn, 1), msd(speed, 1), rtol=0.1)
    with pytest.raises(ValueError, match="-1 lies below the bound 0"):
        model.log_prob(np.array([[[1], [-1.0]]]))


def test_a_bounded_step_has_a_density(rng):
    model = varclock.learn_paths(
        np.exp(settled(rng, (10, 500, 1), 0.8)), bounds={"x": (0, None)}, memory=8, steps=1
    )
    grid = np.geomspace(1e-4, 300, 2000)
    with pytest.warns(varclock.VarclockWarning, match="wilder"):
        logs = model.log_prob(list(np.c_[np.ones(2000), grid][..., None]))
    assert_allclose(np.trapezoid(np.exp(logs), grid), 1, rtol=1e-3)


def test_each_particle_has_its_own_trap_and_one_axis_is_free(rng):
    def tracks(count):
        trapped = settled(rng, (count, 300, 1), 0.8) + rng.uniform(0, 100, (count, 1, 1))
        return np.concatenate([rng.normal(size=(count, 300, 1)).cumsum(1), trapped], axis=2)

    with pytest.warns(varclock.VarclockCaveat, match="y returns to the mean of its track"):
        model = varclock.learn_paths(tracks(100), memory=8, steps=100)
    drawn = model.paths(4000, 1000, seed=0)
    assert_allclose(drawn[:, [1, 1000]].var(0), [[1, 0.4], [1000, 2]], rtol=0.1)
    new = tracks(200)
    ends = model.paths(1, 100, from_=new, seed=0)[:, 0, -1, 1]
    assert_allclose((ends - new[..., 1].mean(1)).std(), 1, rtol=0.15)


@pytest.mark.parametrize("exponent", [0.3, 1.0])
@pytest.mark.parametrize("shape", [(1, 1000), (200, 100)])
def test_diffusion_does_not_return(rng, exponent, shape):
    model = varclock.learn_paths(fractional(np.full(shape[0], exponent), shape[1], rng), memory=4, steps=1)
    assert model.info()["confinement"] == []


@pytest.mark.filterwarnings("ignore::varclock.VarclockWarning")
@pytest.mark.parametrize("pole", [1, -1])
def test_paths_near_a_pole_and_forecasts_on_the_globe(rng, command, pole):
    km = 2 * settled(rng, (200, 120, 2), 0.97).cumsum(1)
    km += 30 * rng.normal(size=(200, 1, 2)) - km[:, 60:61]

    def on_globe(km):
        return np.degrees(np.arctan2(km[..., 1], km[..., 0])), pole * (90 - np.hypot(*km.T).T / KM_PER_DEGREE)

    model = varclock.learn_paths(hourly(*on_globe(km)), memory=48, steps=1, out="m")
    assert_allclose(msd(model.paths(4000, 48, seed=1), 48), msd(km, 48), rtol=0.05)
    pasts = hourly(*on_globe(km[:3, :59]))
    drawn = model.paths(2, 5, from_=pasts, seed=0)
    assert (drawn[:, :, 0] == 0).all()
    table = pd.DataFrame(model.paths(2, 5, from_=pasts, seed=0, as_table=True))
    lon, lat = on_globe(km[:3, None, 58:59] + drawn * [1, pole])
    assert_allclose(np.c_[table.lon, table.lat], np.c_[lon.ravel(), lat.ravel()], atol=0.02)
    assert [*table.from_id[::12]] == ["B0", "B1", "B2"]
    assert [*table.time[:6]] == [*pd.date_range(pasts.time[58], periods=6, freq="h")]
    pasts.to_csv("pasts.csv", index=False)
    command("paths m --from pasts.csv -n 2 --length 5 --out drawn.csv")
    written = pd.read_csv("drawn.csv", parse_dates=["time"])
    assert [*written][:5] == ["track", "frame", "x", "y", "from_track"]
    pd.testing.assert_frame_equal(written[table.columns], table, check_dtype=False)


def test_a_forecast_crosses_the_date_line(rng):
    km = 3 * settled(rng, (30, 100, 2), 0.9).cumsum(1) + 20 * np.arange(-99, 1)[:, None] * [1, 0]
    lon, lat = 179.9 + (km[..., 0] - km[:, -1:, 0]) / 71.7, 50 + km[..., 1] / 111.2
    buoys = hourly(lon, lat)
    table = varclock.learn_paths(buoys, memory=8, steps=1).paths(1, 10, from_=buoys, as_table=True)
    assert_allclose(np.c_[table["lon"], table["lat"]][::11], np.c_[lon[:, -1], lat[:, -1]])
    assert (table["lon"][10::11] < -175).all()
    again = varclock.tracks(
        {name: table[name] for name in ("track", "frame", "lon", "lat")}, lags=[1], steps=True
    ).entrance
    assert_allclose(again["dx"], np.diff(table["x"].reshape(30, 11)).ravel(), rtol=1e-6)


def test_tracks_at_another_rate_are_refused(rng):
    spots = spots_of(rng.normal(size=(20, 50, 1)).cumsum(1))
    hours = spots.rename(columns={"frame": "time"})
    model = varclock.learn_paths(hours, memory=4, steps=1)
    for rate in (3, 2.5, 0.4):
        with pytest.raises(ValueError, match="frame rate"):
            model.log_prob(hours.assign(time=rate * hours.time))
    assert_array_equal(model.log_prob(spots), model.log_prob(hours))
    jump = model.log_prob({"track": [0, 0], "time": [0, 3], "x": [0, 2]})
    assert_allclose(jump, stats.norm(0, np.sqrt(3)).logpdf(2), atol=0.15)


def test_validate_keeps_the_model_s_own_paths_and_rejects_tracks_that_age(gyrating, rng):
    model = gyrating[0]
    lengths = rng.integers(2, 30, 40)
    sets = ([path[:n] for path, n in zip(model.paths(40, 30), lengths, strict=True)] for _ in range(60))
    assert np.mean([not model.validate(tracks, n=1000) for tracks in sets]) <= 0.1
    tracks = positions_of(rng.normal(size=(200, 40, 1)) * np.arange(1, 41)[:, None] ** -0.25)
    verdict = varclock.learn_paths(tracks, memory=8, steps=100).validate(tracks, n=1000)
    assert (
        not verdict.fits and not verdict.details["stationary"] and "not stationary" in verdict.details["verdict"]
    )
    table = pd.DataFrame(verdict.table).set_index(["quantity", "lag"]).astype(float)
    assert_allclose(table.loc[("increment_variance", 2), "data"], increments(tracks, 2), rtol=1e-3)


def test_a_model_of_format_version_10_gives_the_same_numbers():
    """It has bounds, both kinds of centre and a size for each axis. Its tracks have a gap."""
    stored = Path(__file__).parent.parent / "data/v10-paths"
    model, spots = varclock.load(stored.with_suffix(".safetensors")), pd.read_csv(stored.with_suffix(".csv"))
    assert [(own["low"] == 0, own["has_own_centres"]) for own in model.info()["confinement"]] == [(1, 0), (0, 1)]
    assert_allclose(model.paths(2, 9, seed=0).reshape(-1, 2), spots[["x", "y"]], atol=1e-3)
    logs = model.log_prob(spots[spots.frame != 4], pixel_size=1)
    assert_allclose(logs, spots.logp[::10], atol=1e-2)
