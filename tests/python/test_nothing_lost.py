"""Whatever stops a command, what was finished stays whole, and no hidden file is left."""

import resource
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

import varclock

TRAIN = "train --student-t 1 --law linear --out m"
LEARN = "learn --data rows.npy --out m"


@pytest.fixture
def program(programs, command):
    np.save("rows.npy", np.random.default_rng(1).gamma(2, size=3000))
    yield programs / "varclock"
    assert not list(Path().rglob(".*"))


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def with_file_limit(program, line, size):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    return subprocess.run([program, *line.split()], preexec_fn=limit, capture_output=True, text=True)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP])
def test_a_stopped_training_leaves_the_finished_model(program, command, number):
    command(f"{TRAIN} --steps 5")
    before = Path("m").read_bytes()
    with subprocess.Popen([program, *f"{TRAIN} --steps 1000000 --checkpoint-seconds 0.01".split()]) as process:
        while not Path("m.checkpoint").exists():
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(number)
    assert process.returncode == 1 and Path("m").read_bytes() == before


@pytest.mark.parametrize("line", [TRAIN, LEARN])
def test_a_resumed_training_replaces_it_once_it_is_finished(program, command, line):
    command(f"{line} --steps 5")
    before = Path("m").read_bytes()
    command(f"{line} --steps 40 --stop-at 20")
    assert Path("m").read_bytes() == before
    command(f"{line} --steps 40 --resume")
    command(f"{line}2 --steps 40")
    assert Path("m").read_bytes() == Path("m2").read_bytes() and not Path("m.checkpoint").exists()


def test_a_closed_pipe_does_not_cost_the_model(program):
    subprocess.run(["sh", "-c", f'"$0" {LEARN} --steps 200 2>&1 | head -1', program], check=True)
    assert varclock.load("m").columns == ["x"]


def test_a_full_disk_leaves_the_old_model_and_the_old_folder(program, command):
    command(f"{LEARN} --steps 5")
    command("validate m --data rows.npy -n 2000 --out v")
    before = Path("m").read_bytes(), contents("v")
    for line in (f"{TRAIN} --steps 5", "validate m --data rows.npy -n 3000 --out v"):
        done = with_file_limit(program, line, 4000)
        assert done.returncode == 1 and "too large" in done.stderr
    assert (Path("m").read_bytes(), contents("v")) == before


def test_outputs_are_checked_before_the_work(program, command):
    command("train --student-t 0.5:1.5 --law linear --steps 5 --out m")
    assert "two outputs" in command(
        "infer m --snapshot 0.5=rows.npy --fit k0 --posterior a.csv --out ./a.csv", status=2
    )
    Path("c.toml").write_text("time = 0.5\n")
    assert "is an input" in command("moments m --config c.toml --out c.toml", status=2)
    assert "cannot make the folder" in command("validate m --snapshot 0.5=absent.npy --out m/v", status=2)


def test_an_mhd_run_resumes_only_as_it_began(program, command):
    line = "field --mhd --grid 32 --stop-at 0.5 --out f.npy"
    command(line)
    assert "box 0.001 m" in command(f"{line} --resume --box 1mm", status=2)
    assert "rms field 1 T" in command(f"{line} --resume --rms-field 1T", status=2)
    damaged = bytearray(Path("f.npy.checkpoint").read_bytes())
    damaged[-1000] ^= 1
    Path("f.npy.checkpoint").write_bytes(damaged)
    assert "damaged" in command(f"{line} --resume", status=2)
    done = subprocess.run(
        ["sh", "-c", 'ulimit -v 3000000; "$0" field --mhd --grid 512 --out g.npy', program],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2 and "GB of memory" in done.stderr
