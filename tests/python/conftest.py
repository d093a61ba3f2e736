import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import varclock

DEFAULT_RNG = np.random.default_rng


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup():
    """Draws that have no seed differ from call to call, but not from one run of the tests to the next."""
    entropy = DEFAULT_RNG(0)
    np.random.default_rng = lambda seed=None: DEFAULT_RNG(entropy if seed is None else seed)


@pytest.fixture(scope="session")
def programs():
    return Path(os.environ["VARCLOCK_BIN"]).absolute()


@pytest.fixture
def command(programs, tmp_path, monkeypatch):
    """Runs the C++ executable in the test's own folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        done = subprocess.run(
            [programs / "varclock", *(line.split() if isinstance(line, str) else line)],
            capture_output=True,
            text=True,
        )
        assert done.returncode == status, done.stderr
        return done.stderr if status else done.stdout

    return run


@pytest.fixture(scope="session")
def entrance():
    return np.random.default_rng(0).laplace(size=2000)


@pytest.fixture(scope="session")
def model(entrance):
    return varclock.train(entrance, law="telegraph:0.2", added_variance=2.0, steps=200, seed=3)


@pytest.fixture(scope="session")
def family():
    return varclock.train(student_t="0.5:1.5", law="telegraph:0.2", steps=400)


@pytest.fixture(scope="session")
def runs():
    rng = np.random.default_rng(1)
    run = np.repeat(np.arange(20), 100)
    width = rng.uniform(1, 2, 20)[run]
    return pd.DataFrame({"x": width * rng.gamma(3, size=run.size), "width": width, "run": run})


@pytest.fixture(scope="session")
def learned(runs):
    return varclock.learn(runs, columns="x", given="width", groups="run", steps=100, seed=3)
