"""The data sets on which `learn` is set beside its peers."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

Array = Any


@dataclass
class Rows:
    values: Array
    conditions: Array
    groups: Array


@dataclass
class Task:
    name: str
    conditions: list[str]
    logarithms: list[int]  # the peers are given these conditions as logarithms
    training: Rows
    test: Rows
    exact: Array | None = None


def sinh_task(dims: int) -> Task:
    """The synthetic process of study-learning, with 2,000 rows in each of 64 runs."""
    random = np.random.default_rng(dims)

    def runs(count: int, rows: int) -> tuple[Rows, Array]:
        run = np.repeat(np.arange(count), 8 * rows)
        s, mu = random.uniform(0.3, 1, count)[run], random.uniform(-1, 1, count)[run]
        t = np.tile(np.repeat(np.geomspace(0.02, 1, 8), rows), count)
        width = np.sqrt(0.05**2 + s * s * t)
        noise = random.normal(size=(len(t), 2))
        a = mu * t + width * noise[:, 0]
        values = np.c_[np.sinh(a), t * a * a + 0.3 * width * noise[:, 1]]
        terms = -(noise**2) / 2 - np.log(np.sqrt(2 * np.pi) * np.c_[width * np.cosh(a), 0.3 * width])
        return Rows(values[:, :dims], np.c_[s, mu, t], run), terms[:, :dims].sum(axis=1)

    training = runs(64, 250)[0]
    return Task(f"sinh-{dims}", ["s", "mu", "t"], [0, 2], training, *runs(100, 25))


def colloid_task(track: Path) -> Task:
    """128,000 steps of the first half, even in the logarithm of the lag, and lags 1, 6 and 60 of the second."""
    first, second = np.array_split(np.loadtxt(track, delimiter=",", skiprows=1)[:, 1:], 2)
    random = np.random.default_rng(0)

    def steps(half: Array, starts: Array, lags: Array) -> Rows:
        return Rows(half[starts + lags] - half[starts], np.c_[lags, half[starts, 2]], starts * 200 // len(half))

    starts = np.sort(random.integers(len(first) - 64, size=128_000))
    lags = np.exp(random.uniform(0, np.log(65), len(starts))).astype(int)
    count = len(second) - 60
    test = steps(second, np.tile(np.arange(count), 3), np.repeat([1, 6, 60], count))
    return Task("colloid", ["lag", "z"], [0], steps(first, starts, lags), test)


def single_rows(values: Array, conditions: Array) -> Rows:
    return Rows(values, conditions, np.arange(len(values)))


def kin8nm_task(file: Path) -> Task:
    """The first of the benchmark's splits."""
    data = np.load(file)
    parts = (
        single_rows(data["y"][rows].reshape(-1, 1), data["X"][rows])
        for rows in (data["train"][0], data["test"][0])
    )
    return Task("kin8nm", [f"c{i}" for i in range(8)], [], next(parts), next(parts))


def two_moons_task() -> Task:
    """The posterior from 10,000 simulations. Nobody is told the prior's bounds."""
    sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
    from sbibm_tasks import two_moons

    random = np.random.default_rng(0)
    return Task(
        "two_moons",
        ["a", "b"],
        [],
        single_rows(*two_moons(10_000, random)),
        single_rows(*two_moons(20_000, random)),
    )


def all_tasks(data: Path, colloid: Path | None = None) -> list[Task]:
    tasks = [sinh_task(1), sinh_task(2), two_moons_task()]
    for make, file in (
        (colloid_task, colloid or data / "colloid/trajectory.csv"),
        (kin8nm_task, data / "uci/kin8nm.npz"),
    ):
        if file.exists():
            tasks.append(make(file))
        else:
            print(f"skipped: {file}, which is not here")
    return tasks
