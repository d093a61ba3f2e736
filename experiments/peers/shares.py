"""How much of each command the back end does, and what a second thread gains. All data are synthetic.

`perf` samples a run on one thread. A sample counts for the back end only if it is in one of its own functions, so
what it asks of the C library counts as outside. The operating system and zlib are left out, as the files' part.
"""

import argparse
import csv
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from learning_tasks import sinh_task

STUDENT = "train --student-t 0.5,1,1.5 --law telegraph:0.2"
FIT = "infer sinh --data run.npz --fit s,mu --out fit.json"
# Each reads only what those above it have made.
COMMANDS = {
    "train": f"{STUDENT} --out line",
    "train-wide": f"{STUDENT} --net paper --out wide",
    "sample-1d": "sample line --k0 1 --time 0.1 -n 30000000 --out out.npy",
    "sample-wide-dense": "sample wide --k0 1 --time 0.1 -n 8192 --dense --out out.npy",
    "train-6d": "train --entrance chain.npy --law linear --out chain",
    "sample-6d": "sample chain --time 0.09 -n 100000 --out out.npy",
    "logp-6d": "logp chain --time 0.09 --data later.npy --out out.npy",
    "learn": "learn --data sinh.npz --columns x,y --given s,mu,t --out sinh",
    "learn-slcp": "learn --data slcp.npz --columns p0,p1,p2,p3,p4 --given x0,x1,x2,x3,x4,x5,x6,x7 --out slcp",
    "learned-sample": "sample sinh --at s=0.5,mu=0,t=0.5 -n 5000000 --out out.npy",
    "learned-logp": "logp sinh --data many.npz --out out.npy",
    "infer": FIT,
    "posterior": f"{FIT} --posterior out.npy",
    "learn-paths": "learn-paths cells.npz --out cells",
    "paths": "paths cells -n 10000 --length 500 --out out.npy",
    "trace": "trace --field field.npy --box 461um --energy 3MeV --length 1mm -n 100000 --out beam",
}


def write_inputs(folder: Path) -> None:
    sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
    from sbibm_tasks import slcp
    from synthetic_paths import crawling_cells

    rng = np.random.default_rng(0)
    rows = sinh_task(2).training
    table = dict(zip(("x", "y", "s", "mu", "t"), np.c_[rows.values, rows.conditions].T, strict=True))
    np.savez(folder / "run.npz", x=table["x"][:2000], y=table["y"][:2000], t=table["t"][:2000])
    # No two rows share their conditions, which is the dearest case.
    for name, count in (("sinh", 128_000), ("many", 1_000_000)):
        chosen = rng.integers(len(rows.values), size=count)
        jittered = {key: column[chosen] * rng.uniform(0.99, 1.01, count) for key, column in table.items()}
        np.savez(folder / f"{name}.npz", allow_pickle=False, **jittered)
    chain = rng.normal(size=(120_000, 6))
    for j in range(1, 6):
        chain[:, j] = np.tanh(2 * chain[:, j - 1]) + 0.4 * chain[:, j]
    np.save(folder / "chain.npy", chain[:100_000])
    np.save(folder / "later.npy", rng.normal(chain[100_000:], 0.3))
    names = [f"p{i}" for i in range(5)] + [f"x{i}" for i in range(8)]
    simulated = dict(zip(names, np.hstack(slcp(10_000, rng)).T, strict=True))
    np.savez(folder / "slcp.npz", allow_pickle=False, **simulated)
    x, y = crawling_cells(np.full(3000, 4.0), np.full(3000, 0.5), 65, rng).reshape(-1, 2).T
    track, frame = np.divmod(np.arange(len(x)), 65)
    np.savez(folder / "cells.npz", track=track, frame=frame, x=x, y=y)


def share_outside(profile: Path) -> float:
    command = ["perf", "script", "--input", str(profile), "--fields", "ip,sym,dso"]
    samples = subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()
    own = [line for line in samples if not re.search(r"kernel\.kallsyms|libz\.so", line)]
    return sum("varclock::cpu::" not in line for line in own) / len(own)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("varclock", type=Path)
    parser.add_argument("out", type=Path, help="the folder for shares.csv")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as name, (options.out / "shares.csv").open("w", newline="") as file:
        folder = Path(name)

        def seconds(command: str, threads: int, *before: str) -> float:
            words = [*before, options.varclock.resolve(), *command.split(), "--device=cpu", f"--threads={threads}"]
            start = time.perf_counter()
            done = subprocess.run(words, cwd=folder, check=False, capture_output=True, text=True)
            if done.returncode != 0:
                sys.exit(done.stderr)
            return time.perf_counter() - start

        write_inputs(folder)
        seconds("field --grid 64 --out field.npy", 2)
        table = csv.writer(file)
        table.writerow(["command", "one_thread_s", "share_outside", "gain_of_two_threads"])
        for label, command in COMMANDS.items():
            seconds(command, 1, "perf", "record", "--quiet", "--freq=1000", "--output=perf.data")
            one, two = seconds(command, 1), seconds(command, 2)
            row = [label, f"{one:.3g}", f"{share_outside(folder / 'perf.data'):.2f}", f"{one / two:.2f}"]
            table.writerow(row)
            print(*row, flush=True)


if __name__ == "__main__":
    main()
