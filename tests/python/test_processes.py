"""Pickles, forks, threads, Ctrl-C and the progress bar."""

import multiprocessing
import os
import pickle
import pty
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import emcee
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import varclock

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")

# A shell's background job starts with Ctrl-C ignored, and its children would too.
signal.signal(signal.SIGINT, signal.default_int_handler)


def log_posterior(point, model, rows):
    return model.log_prob(rows, 0.05, k0=point[0]).sum() if 0.5 < point[0] < 1.5 else -np.inf


def test_a_pickle_is_the_same_model(model, learned, runs):
    assert_array_equal(pickle.loads(pickle.dumps(model)).sample(9, 0.3, seed=1), model.sample(9, 0.3, seed=1))
    assert_array_equal(pickle.loads(pickle.dumps(learned)).log_prob(runs), learned.log_prob(runs))


def test_a_released_pickle_opens_whole():
    data = Path(__file__).parents[1] / "data"
    pickled = pickle.loads((data / "v2-learned.pickle").read_bytes())
    saved = varclock.load(data / "v2-learned.safetensors")
    at = {name: (low + high) / 2 for name, (low, high) in saved.conditions.items()}
    assert pickled.info() == saved.info()
    assert_array_equal(pickled.sample(9, at=at, seed=1), saved.sample(9, at=at, seed=1))


def test_a_warm_model_works_after_a_fork(model):
    expected = model.sample(20_000, 0.3, seed=1)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: assert_array_equal(model.sample(20_000, 0.3, seed=1), expected)
    )
    child.start()
    child.join()
    assert child.exitcode == 0


def test_emcee_with_a_pool_finds_the_posterior(family):
    rows = family.sample(1000, 0.05, k0=1, direct=True)
    grid = np.linspace(0.5, 1.5, 42)[1:-1]
    logs = np.array([log_posterior([k0], family, rows) for k0 in grid])
    weights = np.exp(logs - logs.max())
    start = np.random.default_rng(0).choice(grid, (12, 1), replace=False)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        sampler = emcee.EnsembleSampler(12, 1, log_posterior, args=(family, rows), pool=pool)
        sampler.random_state = np.random.RandomState(0).get_state()
        last = sampler.run_mcmc(start, 24)
    assert_array_equal(last.log_prob, [log_posterior(point, family, rows) for point in last.coords])
    means = sampler.get_chain(discard=10).mean(0)  # of each walker
    assert abs(means.mean() - np.average(grid, weights=weights)) < 4 * means.std(ddof=1) / np.sqrt(means.size)


def test_threads_share_a_model(model):
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda time: model.log_prob([0.5], time), [0.1, 0.2, 0.3] * 3))
    assert_array_equal(found, [model.log_prob([0.5], time) for time in [0.1, 0.2, 0.3] * 3])


def test_another_thread_runs_and_ctrl_c_leaves_a_checkpoint(tmp_path):
    def interrupt_after_a_checkpoint():  # needs the GIL while training runs
        while not (tmp_path / "m").exists():
            threading.Event().wait(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt_after_a_checkpoint, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        varclock.train(student_t=1, law="linear", steps=10**7, out=tmp_path / "m", checkpoint_seconds=0.1)
    with pytest.warns(varclock.VarclockWarning, match="not finished"):
        varclock.load(tmp_path / "m")


def test_a_resumed_run_is_the_unbroken_one(tmp_path, entrance, model):
    settings = dict(law="telegraph:0.2", added_variance=2.0, steps=200, seed=3, out=tmp_path / "m")
    varclock.train(entrance, **settings, stop_at=70)
    assert_array_equal(
        varclock.train(entrance, **settings, resume=True).sample(9, 0.3, seed=1), model.sample(9, 0.3, seed=1)
    )


def test_a_terminal_shows_progress():
    ours, theirs = pty.openpty()
    script = "import varclock; varclock.train(student_t=1, law='linear', steps=10**7)"
    with subprocess.Popen([sys.executable, "-c", script], stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        while b"s left" not in shown:
            shown += os.read(ours, 1000)
        process.kill()
    assert b"training [" in shown


def test_twenty_exits_while_a_daemon_thread_trains():
    script = """if True:
        import sys, threading, time, varclock
        work = lambda: varclock.train(student_t=1, law="linear", steps=10**7)
        threading.Thread(target=work, daemon=True).start()
        time.sleep(float(sys.argv[1]))
    """
    for run in range(20):
        done = subprocess.run([sys.executable, "-c", script, str(run / 80)], capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
