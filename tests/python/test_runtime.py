"""The runtime for C, as it is installed, and the gradients that it shares with the command line and Python."""

import ctypes
import os
import re
import runpy
import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import varclock

ROOT = Path(__file__).absolute().parent.parent.parent
pytestmark = pytest.mark.filterwarnings("ignore::varclock.VarclockWarning", "ignore::varclock.VarclockCaveat")


def output_of(*words, **options):
    done = subprocess.run(words, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def prefix(programs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    output_of("cmake", "--install", programs.parent, "--component", "runtime", "--prefix", folder)
    return folder


def compiled(prefix, source):
    environment = os.environ | {"PKG_CONFIG_PATH": str(next(prefix.rglob("pkgconfig")))}
    flags = output_of("pkg-config", "--cflags", "--libs", "varclock-runtime", env=environment).split()
    program = prefix / Path(source).stem
    output_of("cc", "-std=c99", "-O2", "-Wall", "-Werror", ROOT / source, *flags, "-lm", "-pthread", "-o", program)
    return program


class Runtime:
    def __init__(self, prefix, path):
        self.library = library = ctypes.CDLL(next(prefix.rglob("*.so")))
        library.varclock_open.restype = library.varclock_worker_for.restype = ctypes.c_void_p
        library.varclock_message.restype = ctypes.c_char_p
        error = ctypes.create_string_buffer(516)
        self.model = ctypes.c_void_p(library.varclock_open(os.fsencode(path), error))
        if not self.model:
            raise ValueError(error.raw[4:].split(b"\0")[0].decode())
        self.worker = ctypes.c_void_p(library.varclock_worker_for(self.model, None))
        self.columns = library.varclock_columns(self.model)

    def call(self, name, *arrays):
        self.arrays = [np.ascontiguousarray(array, float) for array in arrays]
        pointers = [ctypes.c_void_p(array.ctypes.data) for array in self.arrays]
        if getattr(self.library, name)(self.worker, ctypes.c_size_t(len(arrays[0])), *pointers):
            raise ValueError(self.library.varclock_message(self.worker).decode())
        return self.arrays[2:]

    def draw(self, conditions, uniforms):
        return self.call("varclock_draw", conditions, uniforms, np.zeros((len(uniforms), self.columns)))[0]

    def log_prob(self, conditions, values):
        return self.call("varclock_log_prob", conditions, values, np.zeros(len(values)), np.c_[values, conditions])


def zoo():
    """Each way from a row to its density. What they have learned does not matter."""
    rng, rows = np.random.default_rng(0), 1500
    a, b, e = rng.uniform(1, 10, rows), rng.uniform(-1, 1, rows), rng.gamma(2, size=(rows, 2))
    humps = rng.choice([-2, 2], rows) + e[:, 0] / 3
    plane = np.c_[e[:, 0], e[:, 0] / 2 + np.sin(3 * e[:, 1])]
    odd = {
        "u": rng.beta(a / 3, 2),
        "p": np.where(rng.random(rows) < 0.3 + 0.2 * b, 0, np.exp(b + e[:, 0] / 2)),
        "phi": (2 * b + 0.4 * e[:, 1]) % 6,
        "w": np.abs(rng.normal(b, 1)) / 9 + (humps > 0),
    }

    def learn(table, **options):
        return varclock.learn(table, **{"given": {"a": a, "b": b}, "steps": 100, "members": 0} | options)

    def train(*entrance, **options):
        return varclock.train(*entrance, **{"steps": 30, "blocks": 2} | options)

    return {
        "samples": lambda: train(e[:, 0], law="telegraph:0.2", added_variance=2.0, drift=0.7),
        "family": lambda: train(student_t="0.5:1.5", law="telegraph:0.2"),
        "stretched": lambda: train(plane, law="power:1.5", added_variance=2.0, kernel="similar"),
        "two laws": lambda: train(plane, law=["power:2", "confined:0.3"], added_variance=[1.0, 3.0]),
        "flow": lambda: learn(np.c_[a * humps, humps * b + e[:, 1]], shape="flow"),
        "map": lambda: learn(np.c_[humps + b, humps * b + e[:, 1]], shape="map"),
        "counts": lambda: learn(rng.poisson(a * (humps + 3)), shape="map"),
        "odd": lambda: learn(
            odd, bounds={"u": (0, 1), "w": (0, None)}, periodic={"phi": (0, 6)}, shape="map", steps=300
        ),
        "networks": lambda: learn(
            np.c_[np.sign(b) * a, np.abs(np.abs(b) - a / 10)] + e @ [[0.1, 0.01], [0, 0.01]], steps=500
        ),
        "law": lambda: learn(
            np.sqrt(a + b + 1) * humps, given={"time": a / 10, "b": b}, law="power:1", added_variance=40.0
        ),
    }


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    for name, make in zoo().items():
        make().save(folder / name)
    return folder


def test_the_zoo_has_each_part(models):
    found = {path.name: varclock.load(path).info() for path in models.iterdir()}
    assert all(found[name]["network"]["in_use"] for name in ("flow", "map", "counts", "odd", "law"))
    assert found["networks"]["anchor"] == [] != found["flow"]["anchor"]
    assert found["two laws"]["training"]["mixture_parts"] > 1


def places_of(model, rows):
    rng = np.random.default_rng(1)
    ranges = model.conditions | ({"tau-c": (0.1, 0.4)} if "tau-c" in model.conditions else {})
    return {name: low + (high - low) * rng.uniform(0.05, 0.95, rows) for name, (low, high) in ranges.items()}


@pytest.mark.parametrize("name", zoo())
def test_gradients_are_those_of_the_density_and_c_has_the_same(models, prefix, name):
    model = varclock.load(models / name)
    at = places_of(model, 5)
    rows = dict(zip(model.columns, model.sample(1, at=at, seed=1)[:, 0].T, strict=True))
    names = [one for one in rows | at if one != "p" and (name != "counts" or one in at)]
    logs, slopes = model.log_prob(rows | at, gradient=names)
    assert_allclose(logs, model.log_prob(rows | at), atol=5e-4)
    for slope, one in zip(slopes.T, names, strict=True):
        misses, values = [], (rows | at)[one]
        for step in np.std(values) * np.array([2e-2, 2e-3, 4e-4]):  # some rows have sharp features, and all round
            far, near, after, beyond = (
                model.log_prob(rows | at | {one: values + k * step}, dense=True) for k in (-2, -1, 1, 2)
            )
            misses.append(np.abs((8 * (after - near) - (beyond - far)) / (12 * step) - slope))
        assert (np.min(misses, axis=0) < 1e-3 * (np.abs(slope) + 1 / np.std(values))).all(), one

    runtime = Runtime(prefix, models / name)
    own_logs, own_slopes = runtime.log_prob(np.transpose([*at.values()]), np.transpose([*rows.values()]))
    assert_allclose(own_logs, logs, atol=1e-5)
    assert_allclose(own_slopes[:, [[*rows, *at].index(one) for one in names]], slopes, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("name", ["samples", "family", "counts", "law", "flow", "two laws"])
def test_many_rows_at_one_place_have_the_gradient_of_few(models, name):
    model = varclock.load(models / name)
    at = {one: values[0] for one, values in places_of(model, 1).items()}
    rows = model.sample(2000 if len(model.columns) == 1 else 30, at=at, seed=1)
    few, many = (model.log_prob(some, at=at, gradient=[*at])[1][:5] for some in (rows[:5], rows))
    assert_allclose(many, few, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("name", ["samples", "family", "two laws", "flow", "odd"])
def test_c_draws_what_varclock_draws(models, prefix, name):
    model, runtime = varclock.load(models / name), Runtime(prefix, models / name)
    at = {one: values[0] for one, values in places_of(model, 1).items()}
    uniforms = np.random.default_rng(2).random((3000, len(model.columns) + 1))
    conditions = np.tile([*at.values()], (len(uniforms), 1))
    drawn, own = runtime.draw(conditions, uniforms), model.sample(20_000, at=at, seed=1)
    for column, expected in zip(drawn.T, own.T, strict=True):
        assert stats.ks_2samp(column, expected).pvalue > 1e-3
    assert_allclose(runtime.draw(conditions[:1], uniforms[:1]), drawn[:1], rtol=1e-4, atol=1e-4)
    if len(model.columns) == 1:
        assert_allclose(drawn[:20], model.quantile(uniforms[:20, 0], at=at)[0], atol=1e-3 * own.std())


@pytest.mark.parametrize("name", ["samples", "family", "stretched", "two laws"])
def test_rows_with_their_own_times_are_as_each_alone(models, name):
    model = varclock.load(models / name, threads=2)
    at = places_of(model, 250)
    rows = model.sample(1, at=at, seed=1)[:, 0]
    rows[0] *= 1e4 if name == "samples" else 1  # beyond the table
    rows[1] = 20 * rows[1:].std()
    picked = [0, 1, 2, -1]
    some = {one: values[picked] for one, values in at.items()}
    for verb in [model.log_prob, *([model.cdf] if len(model.columns) == 1 else [])]:
        assert_allclose(verb(rows, at=at)[picked], verb(rows[picked], at=some), rtol=2e-3, atol=5e-4)


def test_calls_leave_the_heap_alone_in_any_thread(models, prefix):
    old = [path for path in (ROOT / "tests/data").glob("*.safetensors") if "paths" not in path.name]
    output_of(compiled(prefix, "tests/python/watched_calls.c"), *models.iterdir(), *old)


def test_bad_input_gives_a_cause_and_no_number(models, prefix):
    runtime = Runtime(prefix, models / "samples")
    for conditions, uniform, cause in (
        ([2, 0.2], 0.5, "outside the law's range"),
        ([np.nan, 0.2], 0.5, "'time' is nan in row 1"),
        ([0.5, -1], 0.5, "tau-c must be above zero"),
        ([0.5, 0.2], 1.5, "not from 0 to 1"),
    ):
        with pytest.raises(ValueError, match=cause):
            runtime.draw([[0.5, 0.2], conditions], [[0.5, 0.5], [uniform, 0.5]])
        assert np.isnan(runtime.arrays[2]).all()
    assert np.isfinite(runtime.draw([[0.5, 0.2]] * 2, [[0, 0], [1, 1]])).all()
    with pytest.raises(ValueError, match="too far out"):
        runtime.log_prob([[0.5, 0.2]], [[1e9]])
    learned = Runtime(prefix, models / "map")
    learned.draw([[5, 0], [20, 0]], np.full((2, 3), 0.5))
    assert learned.library.varclock_extrapolated(learned.worker) == 1
    for path, cause in (("README.md", "not a varclock model"), ("tests/data/v10-paths.safetensors", "'paths'")):
        with pytest.raises(ValueError, match=cause):
            Runtime(prefix, ROOT / path)


def test_it_is_small_and_links_only_the_standard_libraries(prefix):
    library = next(prefix.rglob("*.so"))
    assert library.stat().st_size < 3e6
    needed = re.findall(r"NEEDED +([a-z+_]+)", output_of("objdump", "-p", library))
    assert {"libstdc++", "libc"} <= set(needed) <= {"libstdc++", "libc", "libm", "libgcc_s", "libpthread", "ld"}


def test_the_examples_in_c(models, prefix, command):
    lines = output_of(compiled(prefix, "examples/runtime/draw.c"), models / "map").splitlines()
    row = {name: [float(value)] for name, value in re.findall(r"(\w+) = (\S+),", "\n".join(lines))}
    assert float(lines[0].split()[-1]) == pytest.approx(varclock.load(models / "map").log_prob(row)[0], abs=1e-4)
    transport = compiled(prefix, "examples/runtime/transport.c")
    Path("steps.csv").write_text(output_of(transport))
    command("learn --data steps.csv --given energy --steps 200 --members 0 --out step.safetensors")
    exact, drawn = (
        np.array(line.split(",")[1:4], float) for line in output_of(transport, "step.safetensors").split()[1:]
    )
    assert (np.abs(drawn / exact - 1) < [0.005, 0.05, 0.05]).all()


def test_the_example_for_scipy_finds_the_best_fit(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples/gradients")
    best = runpy.run_path(ROOT / "examples/gradients/with_scipy.py")["best"]
    assert_allclose(best.x, stats.logistic.fit(__import__("scattering").OBSERVED), atol=0.02)


def test_the_command_line_names_each_slope(models, command):
    Path("rows.csv").write_text("x1,x2,a,b\n2,1,3,0.5\n")
    head, row = command(["logp", models / "map", "--data", "rows.csv", "--gradient", "b,x1", "--out", "-"]).split()
    assert head == "logp,d_b,d_x1"
    assert float(row.split(",")[2]) == pytest.approx(varclock.load(models / "map").score("rows.csv")[0, 0])
    assert "no condition 'c'" in command(
        ["logp", models / "map", "--data", "rows.csv", "--gradient", "c", "--out", "-"], 2
    )
