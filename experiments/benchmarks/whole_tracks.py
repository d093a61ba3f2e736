"""Whole tracks, of any lengths and with their gaps, beside an autoregression that is fitted to all their steps."""

from collections.abc import Callable, Iterator

import numpy as np
from synthetic_paths import Array

import varclock

LAGS = (1, 2, 4)
ORDER = 4
DRAWN_STEPS = 4_000_000


def runs_of(spots: Array) -> list[Array]:
    """The steps between consecutive frames. Each row of `spots` is a track, a frame and a position, in order."""
    breaks = np.flatnonzero((np.diff(spots[:, 0]) != 0) | (np.diff(spots[:, 1]) != 1)) + 1
    return [np.diff(run[:, 2:], axis=0) for run in np.split(spots, breaks) if len(run) > 1]


def variances(groups: list[Array]) -> Array:
    """Of the steps, of their increments at each lag, and of the steps that those increments are of.

    Each group is [run][step][axis].
    """

    def pooled(parts: list[Array]) -> float:
        return float(np.concatenate([part.reshape(-1, part.shape[2]) for part in parts]).var(axis=0).sum())

    increments = [pooled([steps[:, lag:] - steps[:, :-lag] for steps in groups]) for lag in LAGS]
    paired = [pooled([part for steps in groups for part in (steps[:, lag:], steps[:, :-lag])]) for lag in LAGS]
    return np.array([pooled(groups), *increments, *paired])


def autoregression(runs: list[Array], rng: np.random.Generator) -> Callable[[int, int], Array]:
    """By least squares. It draws so many runs of one length, which start after it has settled."""
    windows = np.concatenate(
        [np.lib.stride_tricks.sliding_window_view(run, ORDER + 1, axis=0) for run in runs if len(run) > ORDER]
    )
    past, now = windows[..., :ORDER].reshape(len(windows), -1), windows[..., ORDER]
    coefficients = np.linalg.lstsq(past, now, rcond=None)[0]
    factor = np.linalg.cholesky(np.cov((now - past @ coefficients).T))

    def draw(count: int, length: int) -> Array:
        settled = 100
        steps = rng.normal(size=(count, settled + length, now.shape[1])) @ factor.T
        for age in range(ORDER, settled + length):
            steps[:, age] += steps[:, age - ORDER : age].swapaxes(1, 2).reshape(count, -1) @ coefficients
        return steps[:, settled:]

    return draw


def whole(name: str, spots: Array, seed: int) -> Iterator[str]:
    """Paths are cut to the runs' own lengths. Each figure is over the data's."""
    runs, rng = runs_of(spots), np.random.default_rng(seed)
    data = variances([run[None] for run in runs])
    model = varclock.learn_paths(dict(zip(["track", "frame", *"xyz"], spots.T, strict=False)), seed=seed)
    lengths, counts = np.unique([len(run) for run in runs], return_counts=True)
    copies = -(-DRAWN_STEPS // int(lengths @ counts))
    methods: dict[str, Callable[[int, int], Array]] = {
        "autoregression": autoregression(runs, rng),
        "learned": lambda count, length: np.diff(model.paths(count, length, seed=seed + length), axis=1),
    }
    for method, draw in methods.items():
        ratios = variances([*map(draw, map(int, copies * counts), map(int, lengths))]) / data
        figures = [*ratios[: 1 + len(LAGS)], *ratios[1 : 1 + len(LAGS)] / ratios[1 + len(LAGS) :]]
        yield ",".join([name, method, *(f"{figure:.3f}" for figure in figures)])
