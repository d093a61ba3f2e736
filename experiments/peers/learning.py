"""Sets `varclock learn` beside zuko's spline flow and sbi's likelihood estimator. Run by ./run bench."""

import argparse
import copy
import csv
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
import zuko
from sbi.inference import NLE

Array = Any
SAMPLES = 100_000
BATCH = 1024
PATIENCE = 8  # epochs without a gain on held-out rows
MOST_EPOCHS = 60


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


@dataclass
class Result:
    log_density: Array
    seconds: list[float]  # to train, to sample and to evaluate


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


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def with_varclock(task: Task, program: Path, folder: Path, threads: int) -> Result:
    """Whole processes, with their reading and writing of files."""
    columns = [f"y{j}" for j in range(task.training.values.shape[1])]
    for name, rows in (("training.csv", task.training), ("test.csv", task.test)):
        table = np.c_[rows.values, rows.conditions, rows.groups]
        np.savetxt(folder / name, table, "%.8g", ",", header=",".join([*columns, *task.conditions, "run"]))
    at = ",".join(f"{name}={value}" for name, value in zip(task.conditions, task.test.conditions[0], strict=True))

    def run(line: str) -> float:
        words = [str(program), *line.split(), "--quiet", "--threads", str(threads)]
        return timed(lambda: subprocess.run(words, cwd=folder, check=True, capture_output=True))[1]

    chosen = f"--columns {','.join(columns)} --given {','.join(task.conditions)} --groups run"
    seconds = [
        run(f"learn --data training.csv {chosen} --out learned.safetensors"),
        run(f"sample learned.safetensors --at {at} -n {SAMPLES} --out samples.npy"),
        run("logp learned.safetensors --data test.csv --out logp.npy"),
    ]
    return Result(np.load(folder / "logp.npy"), seconds)


def standardised(task: Task, rows: Rows) -> tuple[Array, Array]:
    def features(of: Rows) -> Array:
        conditions = of.conditions.copy()
        conditions[:, task.logarithms] = np.log(conditions[:, task.logarithms])
        return conditions

    def scaled(array: Array, like: Array) -> Array:
        return torch.tensor((array - like.mean(axis=0)) / like.std(axis=0), dtype=torch.float32)

    return scaled(rows.values, task.training.values), scaled(features(rows), features(task.training))


def train_zuko(task: Task) -> Any:
    values, conditions = standardised(task, task.training)
    held_out = torch.tensor(task.training.groups % 5 == 0)
    sizes = values.shape[1], conditions.shape[1]
    # Its splines cover only five standard deviations, so a conditional affine layer comes first.
    affine = zuko.flows.MAF(*sizes, transforms=1, hidden_features=(64, 64))
    splines = zuko.flows.NSF(*sizes, transforms=3, hidden_features=(64, 64))
    flow = zuko.flows.Flow([*affine.transform.transforms, *splines.transform.transforms], splines.base)
    optimiser = torch.optim.Adam(flow.parameters(), 2e-3)
    schedule = torch.optim.lr_scheduler.ReduceLROnPlateau(optimiser, factor=0.3, patience=2)
    training = torch.nonzero(~held_out)[:, 0]
    least, best, best_epoch = np.inf, flow, 0
    for epoch in range(MOST_EPOCHS):
        for batch in training[torch.randperm(len(training))].split(BATCH):
            optimiser.zero_grad()
            (-flow(conditions[batch]).log_prob(values[batch]).mean()).backward()
            torch.nn.utils.clip_grad_norm_(flow.parameters(), 5)
            optimiser.step()
        with torch.no_grad():
            loss = -flow(conditions[held_out]).log_prob(values[held_out]).mean().item()
        schedule.step(loss)
        if loss < least:
            least, best, best_epoch = loss, copy.deepcopy(flow), epoch
        if epoch - best_epoch >= PATIENCE:
            break
    return best


class SilentTracker:
    """sbi would otherwise write logs into the working folder."""

    log_dir = None

    def __getattr__(self, name: str) -> Callable[..., None]:
        return lambda *args, **keywords: None


def train_sbi(task: Task) -> Any:
    values, conditions = standardised(task, task.training)
    trainer = NLE(show_progress_bars=False, tracker=SilentTracker()).append_simulations(conditions, values)
    return trainer.train(BATCH, 2e-3, stop_after_epochs=PATIENCE, max_num_epochs=MOST_EPOCHS)


def with_peer(task: Task, name: str) -> Result:
    """After their import, on rows that are in memory."""
    torch.manual_seed(0)
    model, training = timed(lambda: train_zuko(task) if name == "zuko" else train_sbi(task))
    values, conditions = standardised(task, task.test)
    with torch.no_grad():
        if name == "zuko":
            sampling = timed(lambda: model(conditions[0]).sample((SAMPLES,)))[1]
            logs, evaluating = timed(lambda: model(conditions).log_prob(values))
        else:
            sampling = timed(lambda: model.sample((SAMPLES,), conditions[:1]))[1]
            logs, evaluating = timed(lambda: model.log_prob(values[None], conditions)[0])
    return Result(logs.numpy() - np.log(task.training.values.std(axis=0)).sum(), [training, sampling, evaluating])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bin", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--colloid", type=Path, help="a track with the columns frame, x, y and gap")
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    torch.set_num_threads(options.threads)
    options.out.mkdir(parents=True, exist_ok=True)
    tasks = [sinh_task(1), sinh_task(2)]
    if options.colloid and options.colloid.exists():
        tasks.append(colloid_task(options.colloid))
    else:
        print("skipped: the colloid, whose track is not here")
    table = [["task", "method", "negative_log_likelihood", "mean_error", "train_s", "sample_s", "evaluate_s"]]
    for task in tasks:
        for name in ("varclock", "zuko", "sbi"):
            program = options.bin.resolve() / "varclock"
            own = name == "varclock"
            result = with_varclock(task, program, options.out, options.threads) if own else with_peer(task, name)
            parts = np.split(result.log_density, 3 if task.name == "colloid" else 1)
            error = "" if task.exact is None else f"{np.abs(result.log_density - task.exact).mean():.4f}"
            likelihood = " ".join(f"{-part.mean():.4f}" for part in parts)
            table.append([task.name, name, likelihood, error, *(f"{s:.2f}" for s in result.seconds)])
            print(",".join(table[-1]), flush=True)
    with (options.out / "learning.csv").open("w") as file:
        csv.writer(file).writerows(table)


if __name__ == "__main__":
    main()
