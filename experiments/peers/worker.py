"""One peer in a process of its own. It answers the requests that worker.cpp answers for varclock."""

import importlib
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Protocol

import numpy as np

from problem import READOUT_TIMES, SAMPLED_K0, Array, Batch, Levels, Problem, Stage, Tensors, read_tensors

# Rows at once, outside training. Chunks that stay in cache are much faster than one large array.
CHUNK = 2048
# Into how many parts each model's batch is split, for the same reason. compare.py finds the best.
parts: dict[str, int] = {}


class Peer(Protocol):
    problem: Problem

    def forward(self, levels: Levels, inputs: Array) -> Array: ...
    def gradient(self, batch: Batch) -> Tensors: ...
    def step(self, batch: Batch, rate: float, ema_decay: float) -> None: ...
    def carry(self, stages: list[Stage], start: Array) -> list[Array]: ...
    def steps_on_device(self, batch: Batch, count: int) -> Callable[[], object]: ...
    def solve_on_device(self, stages: list[Stage], start: Array) -> Callable[[], object]: ...


def make_peer(problem: Problem) -> Peer:
    # Imported here, so that a process holds only the framework that it is measured with.
    if sys.argv[1] == "jax":
        from jax_peer import JaxPeer

        return JaxPeer(problem)
    from torch_peer import TorchPeer

    return TorchPeer(problem, compiled=sys.argv[1] == "torch.compile")


@cache
def peer_of(model: str, part: str = "weights.") -> Peer:
    return make_peer(Problem.load(Path(model), part))


def disagreement(model: str) -> float:
    """The largest relative difference from varclock's outputs and gradients, over all tensors."""
    peer = peer_of(model)
    expected = read_tensors(Path(model + ".check"))
    levels = peer.problem.levels(expected["variance"], 6 / (expected["nu"] - 4), expected["time_feature"])
    found = peer.gradient(Batch(levels, expected["x"], expected["target"], expected["weight"]))
    found["outputs"] = peer.forward(levels, expected["x"])
    return float(np.max([abs(found[name] - expected[name]).max() / abs(expected[name]).max() for name in found]))


def drawn_batches(problem: Problem, steps: int, pieces: int) -> list[Batch]:
    """Drawn before the clock starts, though varclock's time includes its draws."""
    rng = np.random.default_rng(0)
    return [problem.draw(rng).split(pieces) for _ in range(steps)]


def train(peer: Peer, batches: list[Batch]) -> None:
    for step, batch in enumerate(batches):
        peer.step(batch, peer.problem.learning_rate(step, len(batches)), peer.problem.ema_decay(step))


def carry(peer: Peer, times: Array, start: Array) -> Array:
    stages = peer.problem.heun_stages(times)
    chunks = start.astype(np.float32).reshape(-1, 1, CHUNK)
    return np.concatenate([np.concatenate(peer.carry(stages, chunk)) for chunk in chunks], axis=1)


@cache
def on_device(request: str, model: str, count: int) -> Callable[[], object]:
    """Work whose arrays lie on the device before the clock starts, though varclock's time includes its draws."""
    peer, rng = peer_of(model), np.random.default_rng(0)
    if request == "steps":
        return peer.steps_on_device(peer.problem.draw(rng).split(1), count)
    return peer.solve_on_device(peer.problem.heun_stages(READOUT_TIMES[:1]), rng.standard_normal((1, count), "f4"))


def answer(request: str, model: str, count: int) -> float:
    if request == "check":
        return disagreement(model)
    if request == "split":
        parts[model] = count
        return 0
    if request in ("steps", "solve"):
        work = on_device(request, model, count)
        start = time.perf_counter()
        work()
        return time.perf_counter() - start
    if request in ("import", "has-gpu"):
        return float(importlib.import_module("jax_peer" if sys.argv[1] == "jax" else "torch_peer").DEVICE != "cpu")
    peer = (
        make_peer(Problem.load(Path(model)))
        if request == "fit"
        else peer_of(model, "ema." if request in ("sample", "carry") else "weights.")
    )
    batches = drawn_batches(peer.problem, count, parts.get(model, 1)) if request in ("train", "fit") else []
    start = time.perf_counter()
    if batches:
        train(peer, batches)
    elif request == "forward":
        levels = peer.problem.levels(np.array(0.1), np.array(1.0), np.array(0.2))
        for chunk in np.linspace(-2, 2, count, dtype=np.float32).reshape(-1, 1, CHUNK):
            peer.forward(levels, chunk)
    elif request == "sample":
        rng = np.random.default_rng(0)
        carry(peer, READOUT_TIMES, peer.problem.student_t(SAMPLED_K0).rvs(count, rng) + rng.standard_normal(count))
    seconds = time.perf_counter() - start
    if request in ("fit", "carry"):
        np.save("carried.npy", carry(peer, READOUT_TIMES[:1], np.load("quantiles.npy"))[-1])
    return seconds


if __name__ == "__main__":
    for line in sys.stdin:
        words = line.split()
        print(answer(words[0], words[1], int(words[2])), flush=True)
