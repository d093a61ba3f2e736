"""Python and the command line give the same numbers, and open each other's models."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import varclock

pytestmark = pytest.mark.filterwarnings("ignore::varclock.VarclockWarning")


def same(found, file):
    assert np.isfinite(found).all()
    assert_array_equal(found.ravel(), np.load(file).ravel())


def same_fit(fit, printed):
    assert fit.keys() == json.loads(printed).keys()
    for name, figures in json.loads(printed).items():
        assert {key: asdict(fit[name])[key] for key in figures} == pytest.approx(figures, rel=1e-5)


def test_a_trained_model(command, entrance, model):
    np.save("entrance.npy", entrance)
    command(
        "train --entrance entrance.npy --law telegraph:0.2 --added-variance 2 --steps 200 --seed 3 --out theirs"
    )
    model.save("ours")
    assert Path("ours").read_bytes() == Path("theirs").read_bytes()
    theirs = varclock.load("theirs")
    assert theirs.info() == json.loads(command("info ours --json"))

    command("sample ours --time 0.1,0.3 -n 5000 --seed 1 --out x.npy")
    x = theirs.sample(5000, [0.1, 0.3], seed=1)
    assert x.shape == (2, 5000, 1)
    same(x, "x.npy")
    np.save("x.npy", x := x[1])
    command("logp ours --time 0.3 --data x.npy --out p.npy")
    same(theirs.log_prob(x, 0.3), "p.npy")
    command("transport ours --from 0.3 --to 0.1 --data x.npy --out back.npy")
    same(theirs.transport(x, 0.3, 0.1), "back.npy")
    command("moments ours --time 0.1,0.3 --out moments.csv")
    assert_allclose(theirs.moments([0.1, 0.3])["kurtosis"], pd.read_csv("moments.csv")["kurtosis"], rtol=1e-12)
    same_fit(theirs.infer(snapshots={0.3: x}, fit="tau-c"), command("infer ours --snapshot 0.3=x.npy --fit tau-c"))
    command("validate ours --snapshot 0.3=x.npy -n 20000 --out check")
    assert theirs.validate(snapshots={0.3: x}, n=20000).details == json.loads(
        Path("check/verdict.json").read_text()
    )


def test_a_detector(command, family):
    family.save("m")
    counts, edges = np.histogram(family.sample(20_000, 0.05, k0=1, direct=True, seed=0), 30, (-0.9, 0.9))
    np.save("h.npy", bins := np.stack([(edges[1:] + edges[:-1]) / 2, counts], 1))
    fit = family.infer(snapshots={0.05: bins}, fit="k0", histogram=True, window=(-0.9, 0.9), resolution=0.02)
    same_fit(
        fit, command("infer m --snapshot 0.05=h.npy --fit k0 --histogram --window=-0.9:0.9 --resolution 0.02")
    )


def test_a_law_and_a_drift_for_each_axis(command):
    rows = pd.DataFrame(np.random.default_rng(2).normal(size=(300, 2)), columns=["a", "b"])
    law = pd.DataFrame({"t": [0, 1, 2], "va": [0, 1, 4], "vb": [0, 2, 3], "ma": [0, 1, 2], "mb": [0, 0, -1]})
    rows.to_csv("rows.csv", index=False)
    law.to_csv("law.csv", index=False)
    command(
        "train --entrance rows.csv --law table:law.csv --law-columns t,va,vb --drift-columns ma,mb "
        "--steps 30 --out m"
    )
    command("sample m --time 1 -n 50 --out x.npy")
    for source in (
        dict(law=law, law_columns="t,va,vb", drift_columns=["ma", "mb"]),
        dict(law=(law.t, law[["va", "vb"]]), drift_columns=law[["ma", "mb"]]),
        dict(law="table:law.csv", law_columns="t,va,vb", drift_columns="ma,mb"),
    ):
        same(varclock.train(rows, steps=30, **source).sample(50, 1, seed=0), "x.npy")


def test_a_law_that_is_a_function(entrance):
    model = varclock.train(entrance, law=lambda t: 3 * t**1.5, t_obs=2, steps=100)
    assert_allclose(
        model.moments([0.3, 1.7])["variance_law"], entrance.var() + 3 * np.array([0.3, 1.7]) ** 1.5, 1e-5
    )


def test_a_learned_model(command, runs, learned):
    runs.to_csv("runs.csv", index=False)
    command("learn --data runs.csv --columns x --given width --groups run --steps 100 --seed 3 --out theirs")
    learned.save("ours")
    theirs = varclock.load("theirs")
    command("sample ours --at width=1.5 -n 500 --seed 1 --out x.npy")
    same(x := theirs.sample(500, at={"width": 1.5}, seed=1), "x.npy")
    command("logp ours --data runs.csv --out p.npy")
    same(theirs.log_prob(runs), "p.npy")
    same(theirs.log_prob("runs.csv"), "p.npy")
    command("transport ours --from width=1.5 --to 1.2 --data x.npy --out back.npy")
    same(theirs.transport(x, {"width": 1.5}, 1.2), "back.npy")
    same_fit(theirs.infer(x, fit="width"), command("infer ours --data x.npy --fit width"))
    command("validate ours --data runs.csv --out check")
    assert theirs.validate(runs).details == json.loads(Path("check/verdict.json").read_text())


def test_tracks_from_a_frame_like_trackpys():
    walk = np.random.default_rng(3).normal(size=(20, 30, 2)).cumsum(1)
    particle, frame = np.indices((20, 30)).reshape(2, -1)
    spots = pd.DataFrame(
        {"y": walk[..., 1].ravel(), "x": walk[..., 0].ravel(), "frame": frame, "particle": particle}
    )
    steps = varclock.tracks(spots.set_index("frame", drop=False), max_lag=3, pixel_size=0.5, steps=True)
    expected = 0.5 * (walk[:, 3:, 0] - walk[:, :-3, 0])
    assert_allclose(np.sort(steps.lags[3]["dx"]), np.sort(expected.ravel()), rtol=1e-8)
    assert len(steps.steps["dx"]) == 20 * (29 + 28 + 27)
    model = varclock.train(steps.entrance, groups="track", **steps.law, steps=30)
    assert_allclose(model.moments(3, n=100)["variance_law"][0], expected.var(), rtol=0.01)


def test_a_field_and_its_particles(command):
    command("field --grid 16 --seed 2 --out theirs")
    assert varclock.field("ours", grid=16, seed=2).read_bytes() == Path("theirs").read_bytes()
    command("trace --field theirs --energy 3MeV --length 0.5mm -n 100 --species alpha --out beam")
    same(
        varclock.trace("ours", energy="3MeV", length="0.5mm", n=100, species="alpha").particles,
        "beam/particles.npy",
    )


def test_every_released_model_opens():
    files = sorted(Path(__file__).parent.parent.glob("data/**/*.safetensors"))
    assert len(files) >= 3
    for file in files:
        assert "varclock model of" in repr(varclock.load(file))
