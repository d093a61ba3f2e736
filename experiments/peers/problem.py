"""What the peers share: varclock's model file, its noise levels and its batches, in NumPy."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from safetensors import safe_open
from scipy import stats

Array = NDArray[Any]
Tensors = dict[str, Array]

PRECISION = os.environ.get("PEER_PRECISION", "fp32")  # of the blocks' products, on a GPU
GROUPS = 8
FREQUENCIES = (32 * 2 ** (-6 * np.arange(32) / 31)).astype(np.float32)
READOUT_TIMES = np.geomspace(0.003, 1, 40)
SAMPLED_K0 = 1.5


class Levels(NamedTuple):
    """Each has the shape (levels, 1), so that it broadcasts over a level's points."""

    time_feature: Any
    shape_feature: Any
    r: Any
    gain: Any
    reach: Any


class Batch(NamedTuple):
    levels: Levels
    x: Any
    target: Any
    weight: Any

    def split(self, parts: int) -> "Batch":
        """With a leading axis of `parts`, each of which has some of the levels."""

        def cut(array: Array) -> Array:
            return array.reshape(parts, -1, array.shape[1])

        return Batch(Levels(*map(cut, self.levels)), *map(cut, self[1:]))


class Stage(NamedTuple):
    levels: Levels
    to_x: Any
    to_anchor: Any
    is_readout: bool


def read_tensors(path: Path, prefix: str = "") -> Tensors:
    with safe_open(str(path), "np") as file:
        names = [name for name in file.keys() if name.startswith(prefix)]  # noqa: SIM118
        return {name.removeprefix(prefix): file.get_tensor(name) for name in names}


@dataclass
class Problem:
    """A model of Student-t entrances under the telegraph law."""

    weights: Tensors
    training: dict[str, Any]
    k0s: Array
    entrance_variance: float
    tau_c: float

    @classmethod
    def load(cls, path: Path, part: str = "weights.") -> "Problem":
        with safe_open(str(path), "np") as file:
            config = json.loads(file.metadata()["config"])
        entrance = config["entrance"]
        return cls(
            read_tensors(path, part),
            config["training"],
            np.array(entrance["k0"]),
            entrance["variance"],
            config["law"]["parameter"],
        )

    @property
    def fast(self) -> bool:
        return bool(self.training["recipe"] == "fast")

    def variance(self, tau: Array) -> Array:
        def unscaled(t: Any) -> Any:
            return t + self.tau_c * np.expm1(-t / self.tau_c)

        return np.asarray(unscaled(tau) / unscaled(1.0))

    def rate(self, tau: Array) -> Array:
        return np.asarray(-np.expm1(-tau / self.tau_c) / (1 + self.tau_c * np.expm1(-1 / self.tau_c)))

    def student_t(self, k0: Any) -> Any:
        nu = 4 + 6 / k0
        return stats.t(nu, scale=np.sqrt(self.entrance_variance * (nu - 2) / nu))

    def levels(self, variance: Array, k0: Array, tau: Array | None = None) -> Levels:
        """The paper's recipe conditions on tau, and the fast one on the variance."""
        floor, start = self.training["noise_floor"], self.entrance_variance
        variance = np.maximum(variance, floor)
        r = np.sqrt(start + variance)
        rise = np.log((start + variance) / (start + floor)) / np.log((start + 1) / (start + floor))
        logs = np.log(self.k0s)
        parts = (
            rise if self.fast else tau,
            (np.log(k0) - logs.mean()) / logs.std(),
            r,
            np.sqrt(start) / r**2,
            (30 * np.sqrt(start) + 5.5 * np.sqrt(variance)) / r,
        )
        return Levels(*(np.asarray(part, np.float32).reshape(-1, 1) for part in parts))

    def draw(self, rng: np.random.Generator) -> Batch:
        return self._lattice_batch(rng) if self.fast else self._paper_batch(rng)

    def _paper_batch(self, rng: np.random.Generator) -> Batch:
        shape = self.training["levels"], self.training["draws"]
        tau = 1 - rng.random((shape[0], 1))
        k0 = rng.choice(self.k0s, (shape[0], 1))
        variance = np.maximum(self.variance(tau), self.training["noise_floor"])
        kick = np.sqrt(variance) * rng.standard_normal(shape)
        x = self.student_t(k0).rvs(shape, rng) + kick
        weight = np.broadcast_to(self.rate(tau) / x.size, shape)
        return _batch(self.levels(variance, k0, tau), x, -kick / variance, weight)

    def _lattice_batch(self, rng: np.random.Generator) -> Batch:
        count, pairs = self.training["levels"], self.training["draws"] // 2
        shifts = rng.random((4, count, 1))
        start = self.entrance_variance
        total = start * ((start + 1) / start) ** ((np.arange(count)[:, None] + shifts[0]) / count)
        variance = np.maximum(total - start, self.training["noise_floor"])
        k0 = self.k0s[0] * (self.k0s[-1] / self.k0s[0]) ** np.sin(np.pi * shifts[1] / 2) ** 2
        levels = self.levels(variance, k0)
        entrance = self.student_t(k0)
        i = np.arange(pairs)
        x0, x0_share = _stretch((i + shifts[2]) / pairs, entrance.kwds["scale"], 1.5 * levels.reach * levels.r)
        noise, noise_share = _stretch((i * (5**0.5 - 1) / 2 + shifts[3]) % 1, 2, 6.5)
        weight = x0_share * entrance.pdf(x0) * noise_share * stats.norm.pdf(noise) * total / (2 * x0.size)
        kick = np.sqrt(variance) * np.hstack([noise, -noise])
        return _batch(levels, np.tile(x0, 2) + kick, -kick / variance, np.tile(weight, 2))

    def learning_rate(self, step: int, steps: int) -> float:
        rate = float(self.training["learning_rate"])
        if not self.fast:
            return rate
        warm_up = min(1.0, (step + 1) / max(1, min(200, steps // 10)))
        return rate * warm_up * float(np.cos(np.pi * step / steps / 2) ** 2)

    def adamw(self) -> tuple[float, float, float]:
        """beta2, epsilon and the weight decay."""
        return (0.99, 1e-12, 0.0) if self.fast else (0.999, 1e-8, 0.01)

    def ema_decay(self, step: int) -> float:
        return min(0.99 if self.fast else 0.999, (step + 1) / (step + 10))

    def heun_stages(self, times: Array) -> list[Stage]:
        """varclock's default route: 32 steps, geometric in the total deviation, and the readouts."""
        start = self.entrance_variance
        readouts = self.variance(times)
        grid = np.geomspace(start, start + 1, 33)[:-1] - start
        points = np.unique(np.concatenate([grid[grid > readouts.min()], readouts, [1.0]]))[::-1]
        stages = []
        for pair in zip(points[:-1], points[1:], strict=True):
            rho = np.sqrt(start + np.array(pair))
            first, second = (rho * (rho[0] - rho[1])).astype(np.float32)
            before, after = (self.levels(np.array(v), np.array(SAMPLED_K0)) for v in pair)
            stages.append(Stage(before, first, first / 2, False))
            stages.append(Stage(after, second / 2, second / 2, bool(pair[1] in readouts)))
        return stages


def _stretch(u: Array, scale: Any, reach: Any) -> tuple[Array, Array]:
    half_range = np.arcsinh(reach / scale)
    angle = half_range * (2 * u - 1)
    return scale * np.sinh(angle), 2 * half_range * scale * np.cosh(angle)


def _batch(levels: Levels, *arrays: Array) -> Batch:
    return Batch(levels, *(np.ascontiguousarray(array, np.float32) for array in arrays))
