"""Checks the peers against varclock, then times them all in turn. Run by ./run bench."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import stats

from harness import Report, Worker, train_models
from problem import READOUT_TIMES, SAMPLED_K0, Array, Problem

PEERS = ("torch", "torch.compile", "jax")
ROWS = 32 * 1024
QUANTILES = (np.arange(2048) + 0.5) / 2048
FORWARD_FLOPS = 2 * 10 * 256 * 256 * ROWS


def exact_cdf(problem: Problem, x: Array, variance: float) -> Array:
    noise, weights = np.polynomial.hermite_e.hermegauss(150)
    if variance < problem.entrance_variance:
        values = problem.student_t(SAMPLED_K0).cdf(x[:, None] - np.sqrt(variance) * noise)
        return np.asarray(values @ weights / weights.sum())
    x0 = problem.student_t(SAMPLED_K0).ppf(QUANTILES)
    return np.asarray(stats.norm.cdf((x[:, None] - x0) / np.sqrt(variance)).mean(1))


class Comparison:
    def __init__(self, programs: Path, repeats: int) -> None:
        self.programs, self.repeats = programs, repeats
        self.report = Report()
        self.everyone = [self.start(name) for name in ("varclock", *PEERS)]
        self.own, *self.peers = self.everyone

    def start(self, name: str) -> Worker:
        return Worker.start(self.programs, name)

    def check(self) -> None:
        for model in ("paper-check", "fast-check"):
            self.own.ask("check", model)
            for peer in self.peers:
                difference = peer.ask("check", model)
                self.report(f"outputs and gradients, {model}", peer.name, "relative error", [difference])
                if not difference < 1e-3:
                    sys.exit(f"{peer.name} disagrees with varclock")

    def split_batches(self, model: str, choices: Sequence[int], steps: int) -> dict[str, int]:
        """Leaves each peer with the number of parts that it trains fastest in."""
        best = {}
        for peer in self.peers:
            seconds = {}
            for parts in choices:
                peer.ask("split", model, parts)
                seconds[parts] = min(peer.ask("train", model, steps) for _ in range(3))
            best[peer.name] = min(seconds, key=seconds.__getitem__)
            peer.ask("split", model, best[peer.name])
            self.report(f"best split of a batch, {model}", peer.name, "parts", [best[peer.name]])
        return best

    def memory(self, splits: dict[str, int]) -> None:
        """In new processes, beyond what each holds once its libraries are loaded."""
        for name in ("varclock", *PEERS):
            worker = self.start(name)
            worker.ask("import", "-")
            idle = worker.peak_megabytes()
            if name in splits:
                worker.ask("split", "paper", splits[name])
            worker.ask("train", "paper", 2)
            self.report("further memory in dense training", name, "MB", [worker.peak_megabytes() - idle])
            worker.process.communicate()

    def to_file(self) -> None:
        """Whole processes. NumPy draws from the closed form, with no model."""
        sample = "sample trained --time 0.1 --k0 1.5 -n 10000000 --device cpu --quiet --out own.npy"
        direct = (
            "import numpy as np; rng = np.random.default_rng(0); n = 10**7; "
            "np.save('direct.npy', 0.3 * rng.standard_t(8, n) + 0.16 * rng.standard_normal(n))"
        )

        def seconds_of(command: Sequence[str | Path]) -> float:
            start = time.perf_counter()
            subprocess.run(command, check=True)
            return time.perf_counter() - start

        commands: tuple[Sequence[str | Path], ...] = (
            [self.programs / "varclock", *sample.split()],
            [sys.executable, "-c", direct],
        )
        own, numpy = np.array([[seconds_of(command) for command in commands] for _ in range(self.repeats)]).T
        work = "ten million samples to a file"
        self.report(work, "varclock", "s", own)
        self.report(work, "numpy, direct draws", "s", numpy)
        self.report(work, "varclock", "times numpy", numpy / own)

    def race(self, work: str, request: tuple[str, str, int], flops: float = 0) -> Worker:
        """Returns the fastest peer. Ratios are taken within each round."""
        for worker in self.everyone:
            worker.ask(*request)
        peaks, rounds = [], []
        for _ in range(self.repeats):
            peaks.append(self.own.ask("peak", "-"))
            rounds.append([worker.ask(*request) for worker in self.everyone])
        seconds = np.array(rounds)
        for worker, times in zip(self.everyone, seconds.T, strict=True):
            self.report(work, worker.name, "s", times)
            if flops:
                self.report(work, worker.name, "% of peak", 100 * flops / times / np.array(peaks))
        fastest = 1 + int(np.median(seconds, axis=0)[1:].argmin())
        self.report(work, "varclock", "times fastest peer", seconds[:, fastest] / seconds[:, 0])
        return self.everyone[fastest]

    def ks_of_carried(self) -> float:
        problem = Problem.load(Path("trained"))
        cdf = exact_cdf(problem, np.load("carried.npy"), float(problem.variance(READOUT_TIMES[0])))
        return float(abs(cdf - QUANTILES).max())

    def sampling(self, count: int) -> None:
        fastest = self.race("dense sampler, 8192 samples, 40 readouts", ("sample", "trained", 8192))
        work = f"{count} samples at 40 readouts"
        knots = [self.own.ask("knots", "trained", count) for _ in range(3)]
        dense, peer = self.own.ask("sample", "trained", count), fastest.ask("sample", "trained", count)
        self.report(work, "varclock, knots", "s", knots)
        self.report(work, "varclock, dense", "s", [dense])
        self.report(work, fastest.name, "s", [peer])
        self.report(work, "varclock, knots", "times fastest peer", peer / np.array(knots))
        for worker in (self.own, fastest):
            worker.ask("carry", "trained")
            self.report("the sampler's KS distance, without noise", worker.name, "", [self.ks_of_carried()])

    def time_to_accuracy(self) -> None:
        self.own.ask("untrained", "dense", 1)
        self.own.ask("untrained", "knots", 0)
        for worker, model in [(self.own, "knots"), *((worker, "dense") for worker in self.everyone)]:
            worker.ask("fit", model, 2)
            for steps in (25 << doubling for doubling in range(9)):
                seconds = worker.ask("fit", model, steps)
                if self.ks_of_carried() <= 0.003:
                    self.report(f"training to KS 0.003, {model}, {steps} steps", worker.name, "s", [seconds])
                    break
            else:
                print(f"{worker.name} did not reach a KS distance of 0.003")

    def run(self) -> None:
        train_models(
            self.programs,
            "small --recipe paper --dense --stop-at 1",
            "fast-check --dense --steps 21 --stop-at 20",
            "trained",
        )
        grid = np.linspace(-6, 6, 4001)
        np.save("quantiles.npy", np.interp(QUANTILES, exact_cdf(Problem.load(Path("trained")), grid, 1), grid))
        self.check()
        self.memory(self.split_batches("paper", (4, 8, 16, 32), 1))
        self.race("paper network, dense training step", ("train", "paper", 1), 3 * FORWARD_FLOPS)
        self.race("paper network, dense forward pass", ("forward", "paper", ROWS), FORWARD_FLOPS)
        self.split_batches("small", (1, 2, 4, 8, 16), 4)
        self.race("small network, 4 dense training steps", ("train", "small", 4), 12 * FORWARD_FLOPS / 40)
        self.to_file()
        self.sampling(262_144)
        self.time_to_accuracy()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", type=Path, help="the folder of varclock's executables")
    parser.add_argument("out", type=Path, help="the folder for peers.csv")
    parser.add_argument("--repeats", type=int, default=7)
    arguments = parser.parse_args()
    programs, out = arguments.programs.resolve(), arguments.out.resolve()
    (out / "models").mkdir(parents=True, exist_ok=True)
    os.chdir(out / "models")
    # Every worker uses the cores that this process may use, and none uses a GPU.
    os.environ.update(
        OMP_NUM_THREADS=str(len(os.sched_getaffinity(0))), JAX_PLATFORMS="cpu", CUDA_VISIBLE_DEVICES="-1"
    )
    comparison = Comparison(programs, arguments.repeats)
    comparison.run()
    comparison.report.save(out / "peers.csv")


if __name__ == "__main__":
    main()
