"""Tracks as they are really saved: their clocks, units, boxes and layouts. All are synthetic."""

import warnings

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import varclock

KM_PER_DEGREE = 111.3
START = pd.Timestamp("2024-01-05")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def walks(rng, tracks=20, frames=100, axes="xy"):
    """Their steps have the variance 1 on each axis."""
    track, frame = np.indices((tracks, frames)).reshape(2, -1)
    places = rng.normal(size=(tracks, frames, len(axes))).cumsum(axis=1).reshape(-1, len(axes))
    return pd.DataFrame({"track": track, "frame": frame, **dict(zip(axes, places.T, strict=True))})


def timed(spots, seconds):
    return spots.assign(time=START + pd.to_timedelta(seconds, "s")).drop(columns="frame")


def read(*spots, **options):
    """The tracks, and all that was said of them."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = varclock.tracks(*spots, max_lag=4, **options)
    return found, "; ".join(str(one.message) for one in said)


def steps(*spots, **options):
    return read(*spots, **options)[0].entrance["dx"]


def true_steps(spots):
    return spots.x.diff()[(spots.track.diff() == 0) & (spots.frame.diff() == 1)].to_numpy()


def saved(spots, folder, **options):
    spots.to_csv(folder / "spots.csv", index=False, **options)
    return folder / "spots.csv"


def test_the_law_allows_for_fast_tracks_that_end_sooner(rng):
    kinds = [(0.3, 60)] * 200 + [(1.5, 6)] * 2000
    tracks = [size * rng.normal(size=(2 + rng.geometric(1 / life), 2)).cumsum(axis=0) for size, life in kinds]
    with pytest.warns(varclock.VarclockCaveat, match="the fast tracks end sooner"):
        law = varclock.tracks(tracks, max_lag=16).variance
    assert_allclose(law["variance"] / law["lag"], law["variance"][0], rtol=0.12)
    plain = np.concatenate([(track[16:] - track[:-16])[:, 0] for track in tracks])
    assert_allclose(law["msd_x"][-1], np.mean(plain**2))
    assert law["msd_x"][-1] < 0.4 * law["variance_x"][-1]
    equal = rng.normal(size=(30, 20, 1)).cumsum(1)
    law = varclock.tracks(equal, lags=[2, 7]).variance
    assert_allclose(law["variance"], [(equal[:, k:] - equal[:, :-k]).var() for k in (2, 7)])


@pytest.mark.parametrize("seconds", [1, 7, 60, 300, -60])
def test_an_extra_fix_costs_no_step(rng, seconds):
    spots = walks(rng)
    table = timed(spots, 600 * spots.frame)
    extra = table.iloc[[50]].assign(time=table.time[50] + pd.Timedelta(seconds=seconds), x=99.0)
    found, said = read(pd.concat([table, extra]))
    assert_array_equal(found.entrance["dx"], true_steps(spots))
    assert "1 of 2001 spots gave no step" in said


def test_a_pause_jitter_and_weekends_cost_only_their_steps(rng):
    spots = walks(rng)
    late = (spots.track == 3) & (spots.frame > 50)
    found, said = read(timed(spots, 600 * spots.frame + 900 * late + rng.uniform(-60, 60, len(spots))))
    assert_array_equal(found.entrance["dx"], true_steps(spots.assign(frame=spots.frame + 10 * late)))
    assert_array_equal(found.variance["pairs"], [20 * (100 - lag) - lag for lag in (1, 2, 3, 4)])
    assert "1 gaps are no whole number" in said
    for days_off in (1, 2):
        open_days = spots[spots.frame % 7 >= days_off]
        assert_array_equal(steps(timed(open_days, 86400 * open_days.frame)), true_steps(open_days))


@pytest.mark.parametrize("minutes", [1, 4, 5, 7, 12, 15, 18, 60])
def test_tags_at_another_rate_give_only_steps_of_one_frame(rng, minutes):
    """Each tag moves one unit a minute."""
    rates = np.repeat([10] * 16 + [minutes] * 4, 100)
    spots = walks(rng).assign(x=lambda own: own.frame * rates * 1.0)
    found = read(timed(spots, 60 * spots.x))[0]
    assert len(found.entrance["dx"]) >= 16 * 99
    for lag, pairs in found.lags.items():
        assert_allclose(pairs["dx"], 10 * lag, rtol=0.03)


def test_times_count_where_they_differ_from_the_frames(rng):
    spots, kept = walks(rng), rng.random(100) > 0.3
    seen = spots[kept[spots.frame]]
    found, said = read(seen.assign(time=0.05 * seen.frame, frame=(kept.cumsum() - 1)[seen.frame]))
    assert_array_equal(found.entrance["dx"], true_steps(seen))
    assert "so the times count" in said
    for useless in (0.0, (spots.frame / 30).round(), spots.frame + rng.uniform(-0.3, 0.3, len(spots))):
        assert_array_equal(steps(spots.assign(time=useless)), true_steps(spots))
    fast, slow = spots.assign(time=1.0 * spots.frame), spots.assign(time=4.0 * spots.frame, x=2 * spots.x)
    with pytest.raises(ValueError, match="steps of 4.* movies cannot be pooled"):
        read(fast, slow)
    assert_array_equal(steps(pd.concat([fast.assign(movie="a"), slow[:500].assign(movie="b")])), true_steps(spots))


def test_the_frame_interval_is_that_of_one_picture(rng):
    spots = walks(rng)
    assert_allclose(read(spots[spots.frame % 2 == 0], frame_interval=0.01)[0].variance["lag"][:2], [0.02, 0.04])


def test_times_with_too_few_digits_are_refused(rng):
    spots = walks(rng)
    for times in (np.float32(2e6 + 0.16 * spots.frame), (spots.frame / 60).round(2), (spots.frame / 8).round(1)):
        with pytest.raises(ValueError, match="precision"):
            read(spots.assign(time=times).drop(columns="frame"))
    assert len(steps(spots.assign(time=(spots.frame / 30).round(2)).drop(columns="frame"))) == 1980
    with pytest.raises(ValueError, match="none is common"):
        read(timed(spots, rng.exponential(600, len(spots)).cumsum()))


def test_dates_and_durations_in_any_spelling(rng, tmp_path):
    x = rng.normal(size=100).cumsum()
    days, hours, months = (pd.date_range(START, periods=100, freq=unit) for unit in ("D", "h", "MS"))
    for columns in (
        {"time": days.strftime("%Y%m%d")},
        {"date": hours.strftime("%Y%m%dT%H%M%SZ")},
        {"Date": hours.strftime("%Y-%m-%d"), "Time": hours.hour},
        {"date": hours.strftime("%Y-%m-%d"), "hour": hours.hour},
        {"date": hours, "hour": hours.hour},
        {"date": hours.strftime("%Y-%m-%d"), "time [s]": 3600 * hours.hour},
        {"time": (hours - START).map(str)},
        {"time": months.strftime("%Y-%m")},
    ):
        assert_array_equal(steps(saved(pd.DataFrame({"track": 1, **columns, "x": x}), tmp_path)), np.diff(x))
    with pytest.raises(ValueError, match="could start with the year"):
        read(saved(pd.DataFrame({"track": 1, "date": hours.strftime("%y-%m-%d %H:%M"), "x": x}), tmp_path))


def test_spots_that_are_missing_repeated_or_marked(rng, tmp_path):
    spots = walks(rng)
    gapped = true_steps(spots.drop(index=50))
    assert_array_equal(steps(pd.concat([spots, spots.sample(frac=0.2, random_state=0)])), true_steps(spots))
    assert_array_equal(
        steps(saved(spots.assign(x=spots.x.mask(spots.index == 50)), tmp_path, na_rep="NaN")), gapped
    )
    marked = spots.assign(visible=spots.index != 50)
    for source in (marked, saved(marked.assign(visible=marked.visible.map(str).str.lower()), tmp_path)):
        found, said = read(source)
        assert_array_equal(found.entrance["dx"], gapped)
        assert "1 of 2000 rows are marked as outliers" in said


def test_each_axis_has_its_own_size_and_each_movie_its_unit(rng):
    spots = walks(rng, axes="xyz")
    law = read(spots)[0].variance
    pixels = spots.assign(x=spots.x / 0.1, y=spots.y / 0.1, z=spots.z / 0.5)
    assert_allclose(read(pixels, pixel_size=[0.1, 0.1, 0.5])[0].variance["variance_z"], law["variance_z"])
    with pytest.raises(ValueError, match="one for each of the 3 axes"):
        read(pixels, pixel_size=[0.1, 0.5])
    um = spots[["track", "frame"]].assign(**{"x [um]": spots.x})
    nm = spots[["track", "frame"]].assign(**{"x [nm]": 1000 * spots.x})
    assert_allclose(read(um, nm)[0].variance["variance"], law["variance_x"])


def test_a_box_that_breathes_gives_the_same_steps_in_each_form(rng, tmp_path):
    sides = 40 * (1 + 0.005 * rng.normal(size=40))
    scaled = rng.uniform(-15, 16, (20, 3)) + (rng.normal(size=(40, 20, 3)) / 40).cumsum(0)
    found = []
    for names, values in {
        "x y z": lambda own, side: side * (own % 1),
        "x y z ix iy iz": lambda own, side: np.c_[side * (own % 1), np.floor(own)],
        "xu yu zu": lambda own, side: side * own,
    }.items():
        with open(tmp_path / "run.lammpstrj", "w") as file:
            for frame, (own, side) in enumerate(zip(scaled, sides, strict=True)):
                print(f"ITEM: TIMESTEP\n{500 * frame}\nITEM: NUMBER OF ATOMS\n20", file=file)
                print(
                    "ITEM: BOX BOUNDS pp pp pp", *3 * [f"0 {side}"], f"ITEM: ATOMS id {names}", sep="\n", file=file
                )
                np.savetxt(file, np.c_[1:21, values(own, side)], "%.15g")
        found.append(steps(tmp_path / "run.lammpstrj"))
    assert_allclose(found[1:], 2 * found[:1], atol=1e-9)
    assert_allclose(found[0].var(), 1, rtol=0.15)


def test_degrees_under_any_name_and_fixes_at_zero(rng):
    spots = walks(rng)
    buoys = spots.assign(x=10 + spots.x / KM_PER_DEGREE / np.cos(np.radians(70)), y=70 + spots.y / KM_PER_DEGREE)
    right = steps(buoys, degrees=True)
    assert_allclose(right, true_steps(spots), rtol=0.02)
    for lon, lat in [
        ("lon_deg", "lat_deg"),
        ("location.long", "location.lat"),
        ("Longitude (°E)", "Latitude (°N)"),
    ]:
        named = buoys.rename(columns={"x": lon, "y": lat}).assign(lat_error=0.1)
        assert_array_equal(steps(named[named.columns[::-1]]), right)
    lost = buoys.copy()
    lost.loc[[0, 50, 51], ["x", "y"]] = 0
    found, said = read(lost, degrees=True)
    assert_array_equal(found.entrance["dx"], steps(buoys.drop(index=[0, 50, 51]), degrees=True))
    assert "3 fixes are at latitude 0" in said
    near = spots.assign(x=(spots.x - spots.x[0]) / 100, y=(spots.y - spots.y[0]) / 100)
    assert len(steps(near, degrees=True)) == 1980


def test_long_ids_stay_apart(rng, tmp_path):
    spots = walks(rng, 10, 30, "x").assign(track=lambda own: 2**60 + own.track, frame=np.arange(300))
    right = spots.x.diff()[spots.track.diff().eq(0) & (spots.frame % 30 != 0)]
    np.save(tmp_path / "records.npy", spots.to_records(index=False))
    np.savez(tmp_path / "columns.npz", **spots)
    with h5py.File(tmp_path / "columns.h5", "w") as file:
        file.update(spots.to_dict("series"))
    with h5py.File(tmp_path / "records.h5", "w") as file:
        file["spots"] = spots.to_records(index=False)
    for path in tmp_path.iterdir():
        assert_array_equal(steps(path), right, path.name)
    ids = [None, *spots.track[1:]]
    for table in (pa.table({**spots, "track": pa.array(ids)}), spots.assign(track=pd.array(ids, "Int64"))):
        assert_array_equal(steps(table), right[1:])


def netcdf(variables, path):
    xr.Dataset(variables).to_netcdf(path)
    return path


@pytest.mark.parametrize("frames", [8, 30])
def test_the_layouts_of_drifters(rng, tmp_path, frames):
    spots = walks(rng, 8, frames).assign(time=lambda own: 1.0 * own.index)
    x, y, time = (spots[name].to_numpy().reshape(8, frames) for name in ("x", "y", "time"))
    both = ("trajectory", "obs")
    for clock in ((both, time), (("obs",), time[0])):
        variables = {"x": (both, x), "y": (both, y), "time": clock}
        assert_array_equal(steps(xr.Dataset(variables)), true_steps(spots))
        assert_array_equal(steps(netcdf(variables, tmp_path / "wide.nc")), true_steps(spots))
    array = xr.DataArray(np.stack([x, y], 2), dims=("track", "frame", "axis"))
    for layout in (array, array.transpose("frame", "axis", "track").assign_coords(axis=["x", "y"])):
        assert_array_equal(steps(layout), true_steps(spots))
    spots = spots[spots.frame <= 1 + spots.track]
    variables = {name: (("obs",), spots[name].to_numpy()) for name in ("x", "y", "time")}
    variables["rowsize"] = (("traj",), spots.groupby("track").size().to_numpy())
    for ids in ({}, {"id": (("traj",), 100 + np.arange(8))}):
        assert_array_equal(steps(xr.Dataset(variables | ids)), true_steps(spots))
        assert_array_equal(steps(netcdf(variables | ids, tmp_path / "ragged.nc")), true_steps(spots))


def test_arrays_that_are_turned_or_padded_are_refused(rng):
    tracks = rng.normal(size=(40, 30, 2)).cumsum(1)
    for verb in (varclock.tracks, varclock.learn_paths):
        with pytest.raises(ValueError, match=r"\(frames, tracks, d\)"):
            verb(tracks.swapaxes(0, 1))
        with pytest.raises(ValueError, match="padded with zeros"):
            verb(tracks * (np.arange(30) < rng.integers(10, 30, (40, 1)))[..., None])
    lazy = rng.integers(-1, 2, (200, 12, 1)).cumsum(1)
    waiting = (rng.standard_t(2, (200, 12, 1)) * (rng.random((200, 12, 1)) < 0.2)).cumsum(1)
    assert len(steps(lazy)) == len(steps(waiting)) == 200 * 11
