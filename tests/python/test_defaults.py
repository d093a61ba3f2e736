"""Under the default settings, a number is right or is refused. All data is invented."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import varclock

pytestmark = pytest.mark.filterwarnings("ignore::varclock.VarclockCaveat")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(scope="module")
def shift():
    rng = np.random.default_rng(1)
    m = rng.uniform(-2, 2, 4000)
    return varclock.learn({"x": m + rng.normal(size=4000), "m": m}, given="m", steps=1)


def variance_at(time, entrance, **options):
    return varclock.train(entrance, steps=100, **options).moments(time)["variance"][0]


def spots(paths, **columns):
    track, frame = np.indices(paths.shape[:2]).reshape(2, -1)
    of_tracks = {name: values[track] for name, values in columns.items()}
    return pd.DataFrame(
        {"track": track, "frame": frame, "x": paths[..., 0].ravel(), "y": paths[..., 1].ravel(), **of_tracks}
    )


def test_units_are_converted_to_the_model_s_or_the_entrance_s(rng):
    size, time = rng.uniform(0.5, 20, 4000), np.arange(11.0)
    model = varclock.learn({"x [mm]": size * rng.normal(size=4000), "size": size}, given="size", steps=1)
    for name in ("x [cm]", "x_cm"):
        assert_allclose(model.infer({name: rng.normal(size=2000)}, fit="size")["size"].estimate, 10, rtol=0.1)
    entrance = {"dx [um]": rng.normal(size=5000)}
    for law in ({"msd [nm^2]": 1e6 * (1 + time)}, {"rms (nm)": 1e3 * np.sqrt(1 + time)}):
        assert_allclose(variance_at(pd.Timedelta(seconds=5), entrance, law={"t [s]": time} | law), 6, rtol=0.05)
    with pytest.raises(ValueError, match="cannot be converted"):
        variance_at(5, entrance, law={"t": time, "msd [px^2]": 1 + time})
    walk = rng.normal(size=(30, 40, 2)).cumsum(1)
    mixed = spots(walk * [1, 1000]).rename(columns={"x": "x [um]", "y": "y [nm]"})
    assert_allclose(varclock.tracks(mixed, max_lag=2).entrance["dy"], np.diff(walk[..., 1]).ravel())


def test_a_law_of_standard_deviations(rng):
    entrance, time = rng.normal(0, 0.1, 5000), np.linspace(0, 10, 21)
    variance = 0.01 + 10 * time
    laws = [{name: np.sqrt(variance)} for name in ("sigma_x", "std", "rms", "RMSD")]
    for law in [*laws, {"mean": time, "sd": np.sqrt(variance)}, {"sigma_x^2": variance}]:
        assert_allclose(variance_at(5, entrance, law={"t": time} | law), 50, rtol=0.05)
    with pytest.raises(ValueError, match="'width' could be .* law_holds"):
        variance_at(5, entrance, law={"t": time, "width": np.sqrt(variance)})
    assert_allclose(
        variance_at(5, entrance, law={"t": time, "width": np.sqrt(variance)}, law_holds="deviation"), 50, rtol=0.05
    )


def test_a_law_that_falls_or_sums_over_axes_is_refused(rng):
    entrance, time = rng.normal(size=500), np.linspace(0, 6, 61)
    with pytest.raises(ValueError, match="falls.*law_isotonic"):
        varclock.train(entrance, law=(time, 1 + 8 * np.sin(time) ** 2))
    with pytest.raises(ValueError, match="law_summed_over"):
        varclock.train(entrance, law=pd.DataFrame({"lagt": time, "msd": 2 + 2 * time}))


def test_a_weight_weighs(rng):
    x = rng.uniform(-6, 6, 20_000)
    rows = {"x": x, "weight": np.exp(-x * x / 2)}
    assert_allclose(variance_at(0.1, rows, columns="x", law="linear"), 1.1, rtol=0.05)
    assert_allclose(
        varclock.learn(rows, columns="x", weights="none", steps=1).moments()["variance"], 12, rtol=0.05
    )


def test_a_track_is_a_group(rng, shift):
    frame, track = np.indices((50, 20)).reshape(2, -1)
    rows = {
        "track": track,
        "frame": frame,
        "x": 0.7**0.5 * rng.normal(size=20)[track] + 0.3**0.5 * rng.normal(size=1000),
    }
    by_default, named, apart = (
        shift.infer(rows, fit="m", groups=groups)["m"] for groups in (None, "track", "none")
    )
    assert by_default == named
    of_tracks = 2 * 1.96 * rows["x"].reshape(50, 20).mean(0).std() / np.sqrt(20)
    assert named.high - named.low > of_tracks > apart.high - apart.low


def test_a_column_of_another_name_is_refused(rng, shift):
    for rows in ({"frame": np.arange(500), "energy": rng.normal(size=500)}, {"dx": rng.normal(size=500)}):
        with pytest.raises(ValueError, match="not the model's x"):
            shift.infer(rows, fit="m")
    assert_array_equal(shift.log_prob(rows, at={"m": 0}, columns="dx"), shift.log_prob(rows["dx"], at={"m": 0}))


def test_a_snapshot_takes_the_rows_of_its_own_time(family):
    times = [0.1, 0.3, 0.6]
    drawn = family.sample(3000, times, k0=1, seed=1)
    rows = {"particle": np.tile(np.arange(3000), 3), "time": np.repeat(times, 3000), "x": drawn.ravel()}
    alone, among = (
        family.infer(snapshots={0.3: own}, fit="tau-c", k0=1)["tau-c"].estimate for own in (drawn[1], rows)
    )
    assert_allclose(among, alone, rtol=1e-6)
    with pytest.raises(ValueError, match="but not this one.*ignore="):
        family.infer(snapshots={0.2: rows}, fit="tau-c", k0=1)
    assert len(family.log_prob(rows, 0.2, k0=1, ignore="time")) == 9000


@pytest.mark.filterwarnings("ignore::varclock.VarclockWarning")
def test_tracks_are_not_read_otherwise_than_the_model_s(rng):
    walks = spots(rng.normal(size=(30, 40, 2)).cumsum(1)).rename(columns={"frame": "t [s]"})
    walks["t [s]"] *= 0.5
    model = varclock.learn_paths(walks, pixel_size=0.11, memory=4, steps=1)
    with pytest.raises(ValueError, match="pixel_size"):
        model.log_prob(walks)
    in_ms = walks.assign(**{"t [s]": 1000 * walks["t [s]"]}).rename(columns={"t [s]": "t [ms]"})
    assert_array_equal(model.log_prob(in_ms, pixel_size=0.11), model.log_prob(walks, pixel_size=0.11))
    with pytest.raises(ValueError, match="frame rate"):
        model.log_prob(in_ms.rename(columns={"t [ms]": "t [s]"}), pixel_size=0.11)


def test_wrapped_positions_need_their_box(rng):
    wrapped = spots((rng.normal(size=(100, 200, 2)).cumsum(1) + rng.uniform(0, 50, (100, 1, 2))) % 50)
    for verb in (varclock.tracks, varclock.learn_paths):
        with pytest.raises(ValueError, match="box"):
            verb(wrapped)
    assert_allclose(varclock.tracks(wrapped, box=50).variance["variance"][0], 1, rtol=0.03)


def test_each_call_gives_fresh_draws(model):
    assert len({model.sample(1, 0.5).item() for _ in range(100)}) == 100
