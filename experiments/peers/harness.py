"""What the comparisons on the CPU and on a GPU share: a process for each side, their models, and the report."""

import csv
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from problem import Array

TRAIN = "train --student-t 0.5,1,1.5 --law telegraph:0.2 --quiet --out"
PAPER = "--net paper --recipe paper --dense"


class Worker:
    def __init__(self, name: str, command: Sequence[str | Path], precision: str) -> None:
        self.name, self.precision = name, precision
        self.process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env={**os.environ, "PEER_PRECISION": precision},
        )

    @classmethod
    def start(cls, programs: Path, name: str, device: str = "cpu", precision: str = "fp32") -> "Worker":
        if name == "varclock":
            return cls(name, [programs / "peers-worker", "--device", device, "--precision", precision], precision)
        return cls(name, [sys.executable, Path(__file__).with_name("worker.py"), name], precision)

    def ask(self, request: str, model: str, count: int = 0) -> float:
        assert self.process.stdin and self.process.stdout
        time.sleep(0.05)  # the last worker's threads stop spinning
        print(request, model, count, file=self.process.stdin, flush=True)
        reply = self.process.stdout.readline()
        if not reply:
            sys.exit(f"{self.name} failed on '{request} {model}'")
        return float(reply)

    def peak_megabytes(self) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) / 1024


class Report:
    def __init__(self) -> None:
        self.rows: list[list[object]] = [["work", "who", "unit", "median", "low", "high"]]

    def __call__(self, work: str, who: str, unit: str, values: Sequence[float] | Array) -> None:
        spread = [f"{value:.4g}" for value in (np.median(values), np.min(values), np.max(values))]
        self.rows.append([work, who, unit, *spread])
        extent = f"({spread[1]} to {spread[2]})" if len(values) > 1 else ""
        print(f"{work:<44}{who:<22}{spread[0]:>10} {unit:<19}{extent}", flush=True)

    def save(self, path: Path) -> None:
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(self.rows)


def train_models(programs: Path, *others: str) -> None:
    """The paper's model, a small batch of it for checking, and others. Each is its name and then its options."""
    check = f"paper-check {PAPER} --steps 21 --stop-at 20 --levels 4 --draws 64"
    for model in (f"paper {PAPER} --stop-at 1", check, *others):
        subprocess.run([programs / "varclock", *TRAIN.split(), *model.split(), "--device", "cpu"], check=True)
