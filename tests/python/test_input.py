"""Arrays of any kind are read rightly, and bad input raises an error."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import varclock

X = np.array([[-1.5, 2], [0.25, 0], [3, -1]])


@pytest.mark.parametrize(
    "rows",
    [
        X[:, 0], X[:, :1], np.asfortranarray(X)[:, :1], X[::-1].copy()[::-1, 0], X[:, 0].tolist(),
        *(X[:, 0].astype(kind) for kind in ("f2", "f4", ">f8", np.longdouble, object)),
        pd.Series(X[:, 0]), pd.DataFrame({"other": ["a", "b", "c"], "x": X[:, 0]}), {"x": X[:, 0]},
        np.rec.fromarrays(X.T, names="x,y"), pd.DataFrame({"x": X[:, 0]}, dtype="Float64"),
    ],
)  # fmt: skip
def test_any_layout_and_type(model, rows):
    expected = model.log_prob(np.array([-1.5, 0.25, 3]), 0.3)
    assert np.isfinite(expected).all()
    assert_array_equal(model.log_prob(rows, 0.3), expected)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ("model.log_prob([1, np.nan], 0.3)", "nan in row 1"),
        ("model.log_prob([], 0.3)", "at least one row"),
        ("model.log_prob(X, 0.3)", "shape"),
        ("model.log_prob(['a'], 0.3)", "real numbers"),
        ("model.log_prob([1j], 0.3)", "real numbers"),
        ("model.log_prob(np.ma.masked_less([1, 2], 2), 0.3)", "masked"),
        ("model.log_prob([1], 2)", "time"),
        ("model.log_prob([1])", "time is required"),
        ("model.sample(-1, 0.3)", "n"),
        ("model.sample(10**15, 0.3)", "n"),
        ("model.sample(2.5, 0.3)", "n"),
        ("model.sample(5, np.nan)", "time"),
        ("model.sample(5, 0.3, solver='x')", "solver"),
        ("model.sample(5, 0.3, steps=0)", "steps"),
        ("model.sample(5, 0.3, seed=-1)", "seed"),
        ("model.infer(snapshots={0.3: entrance}, fit='mass')", "mass"),
        ("learned.sample(5)", "width"),
        ("learned.sample(5, at={'mass': 1})", "mass"),
        ("varclock.train(entrance, law='cubic')", "cubic"),
        ("varclock.train(entrance[:3], law='linear')", "rows"),
        ("varclock.train(np.ones(50), law='linear')", "variance|spread|same"),
        ("varclock.train(np.ones((50, 17)), law='linear')", "16"),
        ("varclock.train(entrance, law=([0, 1], [0, 1, 2]))", "row for each"),
        ("varclock.train(entrance, law=([0, 0], [0, 1]))", "time"),
        ("varclock.train(entrance, law=lambda t: -t)", "variance"),
        ("varclock.train(entrance, law='linear', width=7)", "64"),
        ("varclock.train(entrance, law='linear', threads=-1)", "threads"),
        ("varclock.train(entrance, law='linear', weights=-entrance)", "negative"),
        ("varclock.train(entrance, law='linear', device='cuda')", "CUDA|GPU"),
        ("varclock.learn({'x': entrance}, given='z')", "no column 'z'"),
        ("varclock.load(__file__)", "safetensors|model"),
        ("varclock.tracks({'x': [1, 2]})", "column"),
    ],
)
def test_bad_input_names_its_cause(call, cause, model, learned, entrance):
    with pytest.raises(ValueError, match=rf"\b({cause})"):
        eval(call)


def test_an_unknown_keyword_is_refused(model):
    with pytest.raises(TypeError, match="sovler"):
        model.sample(5, 0.3, sovler="euler")


def test_the_message_is_the_command_lines(command, model):
    model.save("m")
    with pytest.raises(ValueError) as raised:
        model.sample(5, 7)
    assert str(raised.value) in command("sample m --time 7 -n 5 --out x.npy", status=2)


def test_a_message_names_an_option_as_its_front_end_does(command, family):
    family.save("m")
    assert "choose one with --k0" in command("sample m --time 0.5 -n 5 --out x.npy", status=2)
    with pytest.raises(ValueError, match="choose one with k0="):
        family.sample(5, 0.5)
    with pytest.raises(ValueError, match='with divergence="hutchinson"'):
        family.log_prob([0], 0.5, k0=1, divergence="exact", probes=2)


def test_a_warning_points_at_the_caller(model):
    with pytest.warns(varclock.VarclockWarning, match="outside") as raised:
        model.log_prob([1e4], 0.3)
    assert raised[0].filename == __file__
