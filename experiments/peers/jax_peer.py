"""The network, loss, optimiser and sampler in JAX, each one jitted function."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from problem import FREQUENCIES, GROUPS, PRECISION, Array, Batch, Levels, Problem, Stage, Tensors

Weights = dict[str, Any]
DEVICE = jax.default_backend()
FACTORS = jnp.float16 if PRECISION == "fp16" else jnp.float32
jax.config.update("jax_default_matmul_precision", "highest" if PRECISION == "fp32" else "tensorfloat32")


@jax.jit
def network(w: Weights, levels: Levels, inputs: Any) -> Any:
    angles = levels.time_feature * FREQUENCIES
    hidden = jax.nn.silu(levels.shape_feature * w["shape1.weight"] + w["shape1.bias"])
    features = jnp.hstack([jnp.sin(angles), jnp.cos(angles), hidden @ w["shape2.weight"].T + w["shape2.bias"]])
    film = jnp.tensordot(features, w["film.weight"], 1) + w["film.bias"]
    scale = 1 + film[:, :, 0]
    gains = w["norm.affine"][:, 0] * scale
    offsets = w["norm.affine"][:, 1] * scale + film[:, :, 1]
    h = inputs[..., None] * w["input.weight"][0] + w["input.bias"]
    for block, matrix in enumerate(w["linear.weight"]):
        groups = h.reshape(*inputs.shape, GROUPS, -1)
        normal = jax.nn.standardize(groups, epsilon=1e-5).reshape(h.shape)
        activation = jax.nn.silu(normal * gains[:, block, None] + offsets[:, block, None])
        product = activation.reshape(inputs.size, -1).astype(FACTORS) @ matrix.T.astype(FACTORS)
        h = h + product.reshape(h.shape) + w["linear.bias"][block]
    return h @ w["output.weight"][0] + w["output.bias"]


def score(w: Weights, levels: Levels, x: Any, fast: bool) -> Any:
    z = jnp.clip(x / levels.r, -levels.reach, levels.reach)
    if not fast:
        return network(w, levels, z * levels.r)
    return levels.gain * jnp.sqrt(1 + z * z) * network(w, levels, jnp.arcsinh(z)) - z / levels.r


@partial(jax.jit, static_argnums=2)
@jax.grad
def loss_gradient(w: Weights, batch: Batch, fast: bool) -> Any:
    z = batch.x / batch.levels.r
    weight = batch.weight * (abs(z) < batch.levels.reach) * ((1 + z * z / 4) ** 2 if fast else 1)
    return (weight * (score(w, batch.levels, batch.x, fast) - batch.target) ** 2).sum()


@partial(jax.jit, static_argnums=(3, 4), donate_argnums=0)
def train_step(
    state: tuple[Weights, ...],
    batch: Batch,
    schedule: tuple[int, float, float],
    adamw: tuple[float, float, float],
    fast: bool,
) -> tuple[Weights, ...]:
    weights, first, second, ema = state
    done, rate, ema_decay = schedule
    beta2, epsilon, decay = adamw

    def add_part(total: Weights, part: Batch) -> tuple[Weights, None]:
        return jax.tree.map(jnp.add, total, loss_gradient(weights, part, fast)), None

    gradient, _ = jax.lax.scan(add_part, jax.tree.map(jnp.zeros_like, weights), batch)
    clip = jnp.minimum(1, 1 / (jnp.sqrt(sum(jnp.vdot(g, g) for g in gradient.values())) + 1e-6))
    first = jax.tree.map(lambda m, g: 0.9 * m + 0.1 * clip * g, first, gradient)
    second = jax.tree.map(lambda v, g: beta2 * v + (1 - beta2) * (clip * g) ** 2, second, gradient)

    def updated(w: Any, m: Any, v: Any) -> Any:
        return w - rate * (m / (1 - 0.9**done) / (jnp.sqrt(v / (1 - beta2**done)) + epsilon) + decay * w)

    weights = jax.tree.map(updated, weights, first, second)
    return weights, first, second, jax.tree.map(lambda e, w: w + ema_decay * (e - w), ema, weights)


@jax.jit
def advance(w: Weights, stage: Stage, x: Any, anchor: Any) -> tuple[Any, Any]:
    s = score(w, stage.levels, x, True)
    return anchor + stage.to_x * s, anchor + stage.to_anchor * s


class JaxPeer:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        makers = (jnp.array, jnp.zeros_like, jnp.zeros_like, jnp.array)
        self.state = tuple(jax.tree.map(make, problem.weights) for make in makers)
        self.steps = 0

    def forward(self, levels: Levels, inputs: Array) -> Array:
        return np.asarray(network(self.state[3], levels, inputs))

    def gradient(self, batch: Batch) -> Tensors:
        return {name: np.asarray(g) for name, g in loss_gradient(self.state[0], batch, self.problem.fast).items()}

    def step(self, batch: Batch, rate: float, ema_decay: float) -> None:
        self.steps += 1
        schedule = (self.steps, rate, ema_decay)
        self.state = jax.block_until_ready(
            train_step(self.state, batch, schedule, self.problem.adamw(), self.problem.fast)
        )

    def steps_on_device(self, batch: Batch, count: int) -> Callable[[], object]:
        there = jax.device_put(batch)

        @jax.jit
        def steps(state: tuple[Weights, ...], rows: Batch) -> Any:
            def step(done: Any, now: tuple[Weights, ...]) -> Any:
                return train_step(now, rows, (done, 1e-4, 0.999), self.problem.adamw(), self.problem.fast)

            return jax.lax.fori_loop(1, count + 1, step, state)

        return lambda: jax.block_until_ready(steps(self.state, there))

    def solve_on_device(self, stages: list[Stage], start: Array) -> Callable[[], object]:
        there = jax.device_put((jax.tree.map(lambda *parts: np.stack(parts), *stages), start))

        @jax.jit
        def solve(w: Weights, route: Stage, x: Any) -> Any:
            return jax.lax.scan(lambda now, stage: (advance(w, stage, *now), None), (x, x), route)

        return lambda: jax.block_until_ready(solve(self.state[3], *there))

    def carry(self, stages: list[Stage], start: Array) -> list[Array]:
        x = anchor = jnp.asarray(start)
        readouts = []
        for stage in stages:
            x, anchor = advance(self.state[3], stage, x, anchor)
            if stage.is_readout:
                readouts.append(np.asarray(x))
        return readouts
