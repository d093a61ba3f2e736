"""varclock beside compiled PyTorch and JAX on a GPU, in each precision. Run by ./run bench."""

import argparse
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from harness import PAPER, TRAIN, Report, Worker, train_models

PRECISIONS = ("fp32", "tf32", "fp16")


class Comparison:
    def __init__(self, programs: Path, device: str, repeats: int) -> None:
        self.report, self.repeats = Report(), repeats
        self.everyone = [
            Worker.start(programs, name, device, precision)
            for name in ("varclock", "torch.compile", "jax")
            for precision in PRECISIONS
        ]
        self.own, self.peers = self.everyone[:3], self.everyone[3:]

    def check(self, device: str) -> None:
        self.own[0].ask("check", "paper-check")
        for peer in self.peers:
            if bool(peer.ask("has-gpu", "-")) != (device != "cpu"):
                sys.exit(f"{peer.name} is not on the device {device}")
            difference = peer.ask("check", "paper-check")
            self.report("outputs and gradients", f"{peer.name}, {peer.precision}", "relative error", [difference])
            if not difference < (1e-3 if peer.precision == "fp32" else 5e-2):
                sys.exit(f"{peer.name} disagrees with varclock in {peer.precision}")

    def race(self, work: str, request: str, model: str, count: int) -> None:
        """Ratios are taken within each round. In fp32 varclock meets the peers in fp32, and otherwise all."""
        with ThreadPoolExecutor(len(self.everyone)) as pool:  # they compile side by side
            list(pool.map(lambda worker: worker.ask(request, model, count), self.everyone))
        rounds = [[worker.ask(request, model, count) for worker in self.everyone] for _ in range(self.repeats)]
        times = dict(
            zip(self.everyone, 1e3 * np.array(rounds).T / (count if request == "steps" else 1), strict=True)
        )
        for worker, milliseconds in times.items():
            self.report(work, f"{worker.name}, {worker.precision}", "ms", milliseconds)
        for own in self.own:
            rivals = [peer for peer in self.peers if own.precision != "fp32" or peer.precision == "fp32"]
            fastest = min(rivals, key=lambda peer: float(np.median(times[peer])))
            self.report(work, f"varclock, {own.precision}", "times fastest peer", times[fastest] / times[own])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", type=Path, help="the folder of varclock's executables")
    parser.add_argument("out", type=Path, help="the folder for gpu-peers.csv")
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--rehearse", action="store_true", help="at a small size on the CPU, to try the script")
    arguments = parser.parse_args()
    programs, out = arguments.programs.resolve(), arguments.out.resolve()
    device, steps, particles = ("cpu", 1, 256) if arguments.rehearse else ("cuda", 50, 1 << 18)
    (out / "models").mkdir(parents=True, exist_ok=True)
    os.chdir(out / "models")
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # the workers share the card
    if arguments.rehearse:
        os.environ.update(JAX_PLATFORMS="cpu", CUDA_VISIBLE_DEVICES="-1")
    train_models(
        programs, "wide --net paper --dense --stop-at 1", "narrow --dense --stop-at 1", "default --stop-at 1"
    )
    if arguments.rehearse:
        Path("paper").write_bytes(Path("paper-check").read_bytes())
    comparison = Comparison(programs, device, arguments.repeats)
    comparison.check(device)
    comparison.race("a step of the paper's network", "steps", "paper", steps)
    comparison.race("a dense solve, the paper's network", "solve", "wide", particles)
    comparison.race("a dense solve, the small network", "solve", "narrow", particles)
    for own in comparison.own:
        seconds = [own.ask("steps", "default", 20 * steps) / (20 * steps) for _ in range(arguments.repeats)]
        comparison.report("a default step", f"varclock, {own.precision}", "us", 1e6 * np.array(seconds))
    if not arguments.rehearse:
        for count in (1, 10):
            seconds = [comparison.own[0].ask("seeds", "default", count) for _ in range(arguments.repeats)]
            comparison.report(f"the default training, {count} of its seeds", "varclock, fp32", "s", seconds)
        command = f"{TRAIN} whole {PAPER} --steps 40000 --device cuda --precision fp16"
        start = time.perf_counter()
        subprocess.run([programs / "varclock", *command.split()], check=True)
        comparison.report("the paper's 40,000 steps", "varclock, fp16", "s", [time.perf_counter() - start])
    comparison.report.save(out / ("rehearsal.csv" if arguments.rehearse else "gpu-peers.csv"))


if __name__ == "__main__":
    main()
