"""Tables as people and their tools really make them. All data is invented."""

import gzip
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from beamphysics import ParticleGroup
from numpy.testing import assert_allclose, assert_array_equal

import varclock

pytestmark = pytest.mark.filterwarnings("ignore::varclock.VarclockCaveat")


@pytest.fixture
def rng(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return np.random.default_rng(1)


def labelled(rng, labels, count=600):
    """The mean of x is exactly three times its label's place."""
    which, noise = np.arange(count) % len(labels), pd.Series(rng.normal(size=count))
    return pd.DataFrame(
        {"kind": np.array(labels)[which], "x": 3 * which + noise - noise.groupby(which).transform("mean")}
    )


def assert_means(model, labels):
    means = [model.moments(at={"kind": one})["mean"][0] for one in labels]
    assert_allclose(means, 3 * np.arange(len(labels)), atol=0.25)


def write(name, text):
    with open(name, "w", newline="") as file:
        file.write(text)
    return name


@pytest.mark.parametrize(
    "labels",
    [
        ("1.1", "1.10", "1.2"), ("1", "1.0"), ("007", "7"), ("1D2", "1E2", "1F2"), (False, True), ("None", "drug"),
        ("NA", "EU"), ("Na", "K"), ("A", "#3", "B"), ("#1", "#2"), ("low, wet", 'say "hi"', "a=b"), ("-a", "+b"),
    ],
)  # fmt: skip
def test_a_label_is_its_text_in_a_table_and_in_its_csv(rng, labels):
    table = labelled(rng, labels)
    table.to_csv("rows.csv", index=False)
    models = [varclock.learn(rows, given="kind", categories="kind", steps=1) for rows in (table, "rows.csv")]
    for model in models:
        assert model.categories["kind"] == [str(label) for label in labels]
        assert_means(model, labels)
        assert_array_equal(model.log_prob(table), models[0].log_prob("rows.csv"))


def test_a_category_is_known_by_its_type_or_its_words(rng):
    for labels in [(False, True), ("None", "drug"), ("NA", "EU")]:
        labelled(rng, labels).to_csv("rows.csv", index=False)
        assert_means(varclock.learn("rows.csv", given="kind", steps=1), labels)
    table = labelled(rng, (5, 20, 10)).astype({"kind": "category"})
    model = varclock.learn(table, given="kind", steps=1)
    assert model.categories["kind"] == ["5", "20", "10"]
    assert_array_equal(model.log_prob(table.astype({"kind": float})), model.log_prob(table))
    assert "kind=20" in " ".join(
        varclock.learn(table.assign(c=rng.random(600)), given="kind,c", steps=1)
        .validate(table.assign(c=rng.random(600)))
        .table["time"]
    )
    with pytest.raises(ValueError, match="categories="):
        varclock.learn(labelled(rng, ("control", "10", "20")), given="kind")


def test_labels_and_names_on_the_command_line(rng, command):
    table = labelled(rng, ("low, wet", "high\u00a0dry")).rename(columns={"x": "-dx"})
    table.to_csv("rows.csv", index=False)
    command("learn --data rows.csv --given kind --steps 1 --out m")
    for words, mean in [('kind="low, wet"', 0), ('"kind=low, wet"', 0), ("kind=high dry", 3)]:
        command(["sample", "m", "--at", words, "-n", "2000", "--out", "drawn.csv"])
        assert_allclose(varclock.read("drawn.csv")["-dx"].mean(), mean, atol=0.25)
    write("kinds.csv", 'kind\n"low, wet"\nhigh dry\n')
    command("moments m --data kinds.csv --out moments.csv")
    assert_allclose(pd.read_csv("moments.csv")[["row", "mean"]], [[0, 0], [1, 3]], atol=0.25)
    assert list(varclock.read(write("a.csv", '"step\nlength",y\n1.5,2\n2.5,3\n'))) == ["step length", "y"]


def test_arrow_s_nulls_and_index(rng):
    kinds = pa.chunked_array([pa.array(["a", "b", None] * 100).dictionary_encode()])
    with pytest.raises(ValueError, match="no label in its row 3"):
        varclock.learn(pa.table({"x": rng.normal(size=300), "kind": kinds}), given="kind")
    shuffled = pd.DataFrame({"x": rng.normal(size=300)}).sample(frac=1, random_state=0)
    assert varclock.learn(pa.Table.from_pandas(shuffled), steps=1).columns == ["x"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y\n1,0.5,2.5\n1,0.25,3.5\n", "2 names stand over 3"),
        ("x,y\n1.5,1,0.5,2.5\n1.5,1,0.25,3.5\n", "2 names stand over 4"),
        ("k;c\n688;1\n1.031;2\n", "thousands"),
        ("k;c\n0.5;1\n1,031;2\n2.5;3\n", "thousands"),
        ('k,x\n"a,1.5\n' + "b,2.5\n" * 20 + 'c",3\n', "quote is not closed"),
        ("k,x\n" + "a,1.5\n" * 20 + "Total,30\n" + "b,2.5\n" * 20, "may sum up"),
    ],
)
def test_an_ambiguous_file_is_refused(rng, text, cause):
    with pytest.raises(ValueError, match=cause):
        varclock.read(write("a.csv", text))


@pytest.mark.parametrize("marks", [",.", ".,", " ,", "\u202f,", "'."])
def test_thousands(rng, marks):
    k = rng.normal(1000, 300, 400).round(2) * rng.choice([1, -1000], 400)
    cells = [f"{value:,.2f}".translate(str.maketrans(",.", marks)) for value in k]
    assert_allclose(varclock.read(write("a.csv", "k;c\n" + "".join(f"{cell};5\n" for cell in cells)))["k"], k)


def test_netcdf(rng):
    x = rng.normal(20, 0.5, 2000)
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(2000) % 20, "D")
    packed = {"dtype": "int16", "scale_factor": 0.001, "add_offset": 20, "_FillValue": -32768}
    data = xr.Dataset({"x": ("obs", x, {"units": "cm"})})
    for own, encoding in [(data, {}), (data, packed), (data.assign_coords(obs=np.arange(2000) + 7), {})]:
        own.to_netcdf("a.nc", encoding={"x": encoding})
        assert list(table := varclock.read("a.nc")) == ["x"]
        assert_allclose(table["x"], x, atol=0.001)
    more = data.assign(day=("obs", days), site=("obs", np.array(["north", "south"] * 1000, object)))
    more.to_netcdf("b.nc")
    model = varclock.learn("b.nc", given="day,site", steps=1)
    assert_allclose(
        model.log_prob({"x [m]": x / 100, "day": days, "site": more.site.values}), model.log_prob(more), atol=1e-4
    )
    data.where(np.arange(2000) % 100 > 0 * data.x).to_netcdf("c.nc", encoding={"x": {"_FillValue": -999.0}})
    with pytest.raises(ValueError, match="missing"):
        varclock.read("c.nc")


@pytest.mark.filterwarnings("ignore:.*is left out")
def test_a_data_set_that_cannot_be_opened_blocks_no_other(rng):
    x = rng.normal(size=100)
    with h5py.File("a.h5", "w", libver="latest") as file:
        file["plain"] = x
        file.create_dataset("packed", data=x[:50], compression="gzip")
        file["records"] = np.rec.fromarrays([x[:20], x[:20]], names="a,b")
    assert_array_equal(*varclock.read("a.h5:plain").values(), x)
    try:
        assert_array_equal(*varclock.read("a.h5:packed").values(), x[:50])
    except ValueError as error:  # under an older library than h5py's
        assert "a later one wrote it" in str(error)


def test_numpy_s_types_and_a_padded_gzip(rng):
    with open("a.csv.gz", "wb") as file:
        file.write(gzip.compress(b"x\n1.5\n2.5\n") + bytes(512))
    assert_array_equal(varclock.read("a.csv.gz")["x"], [1.5, 2.5])
    np.save("half.npy", np.array([1, np.nan], "f2"))
    with pytest.raises(ValueError, match="nan"):
        varclock.read("half.npy")
    when = np.datetime64("2024-01-01", "ms") + np.arange(50) * np.timedelta64(2, "h")
    np.save("track.npy", np.rec.fromarrays([when, x := rng.normal(size=50).cumsum()], names="time,x"))
    assert_allclose(varclock.tracks("track.npy", max_lag=2).entrance["dx"], np.diff(x))


def test_a_condition_that_never_varies_is_ignored(rng):
    rate = rng.normal(size=1500)
    outputs = np.c_[np.ones(1500), rate + 0.5 * rng.normal(size=1500)]
    varclock.learn(rate, given=outputs, steps=1, out="m")
    model = varclock.load("m")
    for at in (np.array([[1.0, 1.0]]), {"c1": 1, "c2": 1}, {"c2": 1}):
        assert_allclose(model.moments(at=at)["mean"], 0.8, atol=0.06)
    for at in (np.array([[2.0, 1.0]]), {"c1": 2, "c2": 1}):
        with pytest.warns(varclock.VarclockWarning, match="'c1' was 1 in every training row"):
            model.moments(at=at)


def test_dates_and_durations_as_conditions(rng):
    day, first = 2 * rng.integers(20, size=1500), pd.Timestamp("2024-01-01")
    x, later = day / 20 + 0.1 * rng.normal(size=1500), pd.Timedelta(days=21)
    dated = varclock.learn({"x": x, "date": first + pd.to_timedelta(day, "D")}, given="date", steps=1)
    for at in (
        first + later,
        "2024-01-22",
        "22 Jan 2024 00:00",
        np.datetime64("2024-01-22", "ns"),
        [first + later] * 2,
    ):
        assert_allclose(dated.moments(at={"date": at})["mean"], 1.05, atol=0.03)
    with pytest.raises(ValueError, match="date"):
        dated.moments(at={"date": 21})
    for name, time in [("t", pd.to_timedelta(day, "D")), ("t [h]", 24 * day)]:
        timed = varclock.learn({"x": x, name: time}, given="t", steps=1)
        for asked in (
            {"time": later},
            {"time": [later.to_numpy()]},
            {"at": {"t": later}},
            {"at": {"t": "3 weeks"}},
            {"at": {"t [d]": [21, 21]}},
        ):
            assert_allclose(timed.moments(**asked)["mean"], 1.05, atol=0.03)


LENGTHS = {"mm": 1, "cm": 0.1, "µm": 1e3, "um": 1e3, "m": 1e-3}
TIMES = {"s": 1, "ms": 1e3, "min": 1 / 60}


def respelled(rng, table):
    """In other units, another order, other letter cases and another container."""
    units = {name: rng.choice(list(TIMES if name == "t" else LENGTHS)) for name in "xyt"}
    own = table.assign(**{name: table[name] * (TIMES | LENGTHS)[unit] for name, unit in units.items()})
    own = own[rng.permutation(list(own))]
    cased = {name: rng.choice([name, name.upper()]) for name in own}
    form = rng.choice(["{} [{}]", "{} ({})", "{}[{}]", "{}\u00a0 [{}]"])
    named = own.rename(columns=cased | {name: form.format(cased[name], unit) for name, unit in units.items()})
    way = rng.integers(8)
    if way < 4:
        return [
            named,
            pl.DataFrame(named.to_dict("list")),
            pa.table(named.to_dict("list")),
            named.to_records(index=False),
        ][way]
    if way == 4:
        attributes = {name: {"units": unit} for name, unit in units.items()}
        xr.Dataset(
            {cased[name]: ("obs", np.array(own[name].tolist()), attributes.get(name)) for name in own}
        ).to_netcdf("rows.nc")
        return "rows.nc"
    sep, decimal = [(",", "."), (";", ","), ("\t", "."), ("|", ",")][rng.integers(4)]
    style = {
        "sep": sep,
        "decimal": decimal,
        "index": False,
        "float_format": rng.choice(["%.17g", "%+.16E", "%.20f"]),
    }
    header = (
        ""
        if way < 7
        else f"{sep.join(cased.values())}\n{sep.join(f'({units.get(name, str())})' for name in own)}\n"
    )
    text = header + named.to_csv(header=not header, lineterminator=rng.choice(["\n", "\r\n"]), **style)
    with open("rows.csv", "wb") as file:
        file.write(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    return "rows.csv"


@pytest.mark.filterwarnings("ignore::varclock.VarclockWarning")
def test_every_verb_gives_one_result_however_a_table_is_written(rng):
    t, s, kind = rng.uniform(1, 2, 2000), rng.uniform(1, 2, 2000), rng.choice(["1.1", "1.10", "é b"], 2000)
    x, y = s * rng.normal(size=2000) + t, rng.normal(kind == "1.1")
    table = pd.DataFrame({"x": x, "y": y, "t": t, "kind": kind, "s": s})
    plain = {"x": "x [mm]", "y": "y [mm]", "t": "t [s]"}
    model = varclock.learn(table.rename(columns=plain), given="t,kind,s", categories="kind", steps=1)
    rows = table.head(60)
    verbs = [
        model.log_prob, model.score,
        lambda data: model.cdf(data, n=200),
        lambda data: model.sample(2, at=data, seed=1),
        lambda data: model.quantile(0.5, at=data, n=200),
        lambda data: model.moments(at=data, n=50)["mean"],
        lambda data: model.transport(data, {"s": 1.2}, {"s": 1.8}, ignore="s"),
        lambda data: model.infer(data, fit="s")["s"].estimate,
        lambda data: model.validate(data, n=1000).p_value,
    ]  # fmt: skip
    expected = [verb(rows.rename(columns=plain)) for verb in verbs]
    for _ in range(24):
        data = respelled(rng, rows)
        for verb, result in zip(verbs, expected, strict=True):
            assert_allclose(verb(data), result, rtol=2e-3, atol=2e-3)
    for name, cause in [
        ("x [s]", "cannot be converted"),
        ("x [a.u.]", "cannot be converted"),
        ("x [Mm]", "letter case"),
    ]:
        with pytest.raises(ValueError, match=cause):
            model.log_prob(rows.rename(columns={"x": name}))


def test_a_beam_goes_in_and_comes_back(rng, command):
    x, y, t, a, b, c = rng.normal(size=(6, 5000))
    data = dict(
        x=6e-5 * x,
        px=2e4 * (0.9 * x + 0.4 * a),
        y=7e-5 * y,
        py=1e4 * (b - y),
        z=0.25 + 0 * x,
        pz=4e7 + 600 * (c - t),
        t=1e-9 + 3e-12 * t,
    )
    source = ParticleGroup(
        data=data | dict(status=np.ones(5000, int), weight=np.full(5000, 2e-14), species="positron")
    )
    source.write("source.h5")
    assert list(varclock.read("source.h5")) == ["x", "y", "px", "py", "pz", "t"]
    command("learn --data source.h5 --steps 125 --out m")
    command("sample m -n 200000 --out drawn.h5")
    drawn = ParticleGroup("drawn.h5")
    assert drawn.species == "positron" and len(drawn) == 200_000
    assert_allclose([drawn.charge, drawn["mean_z"], drawn["mean_t"]], [1e-10, 0.25, source["mean_t"]], rtol=1e-4)
    for plane in (("x", "px"), ("y", "py"), ("t", "energy")):
        assert_allclose(*(np.sqrt(np.linalg.det(beam.cov(*plane))) for beam in (drawn, source)), rtol=0.01)
    assert np.isfinite(varclock.load("m").log_prob("drawn.h5")).all()
    varclock.learn(x, steps=1, out="plain")
    assert "openPMD" in command("sample plain -n 5 --out plain.h5", status=2)


def test_a_saved_model_keeps_its_units_and_labels():
    stored = Path(__file__).parent.parent / "data/v9-meanings"
    model, rows = (
        varclock.load(stored.with_suffix(".safetensors")),
        pd.read_csv(stored.with_suffix(".csv"), dtype={"kind": str}),
    )
    rows["x [cm]"] = rows.pop("x [mm]") / 10
    assert_allclose(model.log_prob(rows), rows["logp"], atol=1e-4)
