"""The network, loss, optimiser and sampler in PyTorch, eager or compiled."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from problem import FREQUENCIES, GROUPS, PRECISION, Array, Batch, Levels, Problem, Stage, Tensors

Weights = dict[str, Tensor]
DEVICE = "cuda" if torch.cuda.is_available() else "cpu"
TIME_FREQUENCIES = torch.from_numpy(FREQUENCIES).to(DEVICE)
torch.set_float32_matmul_precision("highest" if PRECISION == "fp32" else "high")
torch._dynamo.config.recompile_limit = 64  # each size of part and of network is compiled for itself


def network(w: Weights, levels: Levels, inputs: Tensor) -> Tensor:
    angles = levels.time_feature * TIME_FREQUENCIES
    hidden = functional.silu(levels.shape_feature * w["shape1.weight"] + w["shape1.bias"])
    shape = functional.linear(hidden, w["shape2.weight"], w["shape2.bias"])
    film = torch.tensordot(torch.cat([angles.sin(), angles.cos(), shape], 1), w["film.weight"], 1) + w["film.bias"]
    # GroupNorm's affine map is folded into FiLM once for each level, as varclock does.
    scale = 1 + film[:, :, 0]
    gains = (w["norm.affine"][:, 0] * scale).unbind(1)
    offsets = (w["norm.affine"][:, 1] * scale + film[:, :, 1]).unbind(1)
    h = torch.addcmul(w["input.bias"], inputs[..., None], w["input.weight"][0])
    for gain, offset, matrix, bias in zip(gains, offsets, w["linear.weight"], w["linear.bias"], strict=True):
        groups = h.unflatten(-1, (GROUPS, -1))
        normal = functional.layer_norm(groups, groups.shape[-1:]).flatten(-2)
        activation = functional.silu(torch.addcmul(offset[:, None], normal, gain[:, None]))
        with torch.autocast(DEVICE, torch.half, enabled=PRECISION == "fp16"):
            h = h + functional.linear(activation, matrix, bias)
    return h @ w["output.weight"][0] + w["output.bias"]


def score(w: Weights, levels: Levels, x: Tensor, fast: bool) -> Tensor:
    z = torch.clamp(x / levels.r, -levels.reach, levels.reach)
    if not fast:
        return network(w, levels, z * levels.r)
    return levels.gain * torch.sqrt(1 + z * z) * network(w, levels, torch.asinh(z)) - z / levels.r


def loss(w: Weights, batch: Batch, fast: bool) -> Tensor:
    z = batch.x / batch.levels.r
    weight = batch.weight * (z.abs() < batch.levels.reach) * ((1 + z * z / 4) ** 2 if fast else 1)
    return (weight * (score(w, batch.levels, batch.x, fast) - batch.target) ** 2).sum()


def advance(w: Weights, levels: Levels, x: Tensor, anchor: Tensor, moves: Tensor) -> tuple[Tensor, Tensor]:
    s = score(w, levels, x, True)
    return anchor + moves[0] * s, anchor + moves[1] * s


def _tensor(array: Array) -> Tensor:
    return torch.as_tensor(array, device=DEVICE)


def _levels(levels: Levels) -> Levels:
    return Levels(*map(_tensor, levels))


def _batch(batch: Batch) -> Batch:
    return Batch(_levels(batch.levels), *map(_tensor, batch[1:]))


def _replayed(work: Callable[[], object], times: int) -> Callable[[], object]:
    """On a GPU the work is recorded once, as a graph. The result waits for it."""
    if DEVICE == "cpu":
        return lambda: [work() for _ in range(times)]
    torch.cuda.synchronize()
    with torch.cuda.stream(torch.cuda.Stream()):
        for _ in range(3):
            work()
    torch.cuda.synchronize()
    graph = torch.cuda.CUDAGraph()
    with torch.cuda.graph(graph):
        work()

    def replay() -> object:
        for _ in range(times):
            graph.replay()
        torch.cuda.synchronize()
        return work  # which keeps alive the tensors that the graph reads

    return replay


class TorchPeer:
    def __init__(self, problem: Problem, compiled: bool) -> None:
        def prepare(function: Callable[..., Any]) -> Callable[..., Any]:
            return torch.compile(function, dynamic=False, fullgraph=True) if compiled else function

        self.problem = problem
        self.network, self.loss, self.advance = prepare(network), prepare(loss), prepare(advance)
        self.weights = {
            name: torch.tensor(value, device=DEVICE, requires_grad=True) for name, value in problem.weights.items()
        }
        self.ema = {name: value.detach().clone() for name, value in self.weights.items()}
        beta2, epsilon, decay = problem.adamw()
        self.optimiser = torch.optim.AdamW(
            self.weights.values(),
            betas=(0.9, beta2),
            eps=epsilon,
            weight_decay=decay,
            fused=True,
            capturable=DEVICE == "cuda",
        )

    @torch.no_grad()
    def forward(self, levels: Levels, inputs: Array) -> Array:
        return np.asarray(self.network(self.ema, _levels(levels), _tensor(inputs)).cpu())

    def _backward(self, batch: Batch) -> None:
        self.optimiser.zero_grad()
        levels, *points = _batch(batch)
        for part in range(len(batch.x)):
            own = Batch(Levels(*(each[part] for each in levels)), *(each[part] for each in points))
            self.loss(self.weights, own, self.problem.fast).backward()

    def gradient(self, batch: Batch) -> Tensors:
        self._backward(batch.split(1))
        return {name: np.asarray(torch.as_tensor(value.grad).cpu()) for name, value in self.weights.items()}

    def step(self, batch: Batch, rate: float, ema_decay: float) -> None:
        self._backward(batch)
        torch.nn.utils.clip_grad_norm_(self.weights.values(), 1.0, foreach=True)
        self.optimiser.param_groups[0]["lr"] = rate
        self.optimiser.step()
        with torch.no_grad():
            torch._foreach_lerp_(list(self.ema.values()), list(self.weights.values()), 1 - ema_decay)

    def steps_on_device(self, batch: Batch, count: int) -> Callable[[], object]:
        there = _batch(batch)
        return _replayed(lambda: self.step(there, 1e-4, 0.999), count)

    def solve_on_device(self, stages: list[Stage], start: Array) -> Callable[[], object]:
        first = _tensor(start)
        there = [(_levels(stage.levels), _tensor(np.array([stage.to_x, stage.to_anchor]))) for stage in stages]

        @torch.no_grad()
        def solve() -> None:
            x, anchor = first, first.clone()
            for levels, moves in there:
                x, anchor = self.advance(self.ema, levels, x, anchor, moves)

        return _replayed(solve, 1)

    @torch.no_grad()
    def carry(self, stages: list[Stage], start: Array) -> list[Array]:
        x = torch.from_numpy(start)
        anchor = x.clone()
        readouts = []
        for stage in stages:
            moves = torch.tensor([stage.to_x, stage.to_anchor])
            x, anchor = self.advance(self.ema, _levels(stage.levels), x, anchor, moves)
            if stage.is_readout:
                readouts.append(np.asarray(x))
        return readouts
