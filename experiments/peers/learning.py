"""Sets `varclock learn` beside zuko's spline flow and sbi's likelihood estimator. Run by ./run bench."""

import argparse
import copy
import csv
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
import zuko
from sbi.inference import NLE

import varclock
from learning_tasks import Array, Rows, Task, all_tasks

SAMPLES = 100_000
CONVERGED_STEPS = 200
SHAPES = {"varclock": "auto", "varclock-flow": "flow"}


@dataclass
class Schedule:
    batch: int
    patience: int  # epochs without a gain on held-out rows
    most_epochs: int
    sbi_rate: float


def schedule_for(task: Task) -> Schedule:
    """sbi's defaults, but for larger batches where there are many rows."""
    return Schedule(200, 20, 10_000, 5e-4) if len(task.training.values) < 20_000 else Schedule(1024, 8, 60, 2e-3)


@dataclass
class Result:
    log_density: Array
    seconds: list[float]  # to train, to sample and to evaluate
    solver_error: float = 0  # the mean distance from a converged solve, in nats a coordinate; a map has no solver


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The result, and the median of the times."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return result, float(np.median(seconds))


def mean_and_error(values: Array, groups: Array) -> tuple[float, float]:
    """The rows of a group may depend on each other."""
    sums = np.bincount(groups, values - values.mean())
    return float(values.mean()), float(np.sqrt((sums**2).sum()) / len(values))


def with_varclock(task: Task, threads: int, shape: str) -> Result:
    def named(conditions: Array) -> dict[str, Any]:
        return dict(zip(task.conditions, conditions.T, strict=True))

    warnings.simplefilter("ignore")
    rows, test = task.training, task.test
    groups = rows.groups if len(set(rows.groups)) < len(rows.groups) else None
    options: dict[str, Any] = {"groups": groups, "threads": threads, "shape": shape}
    model, training = timed(lambda: varclock.learn(rows.values, given=named(rows.conditions), **options))
    sampling = timed(lambda: model.sample(SAMPLES, at=named(test.conditions[0])), 5)[1]
    logs, evaluating = timed(lambda: model.log_prob(test.values, at=named(test.conditions)), 5)
    some = slice(None, None, len(logs) // 2000 + 1)
    converged = model.log_prob(test.values[some], at=named(test.conditions[some]), steps=CONVERGED_STEPS)
    return Result(
        logs, [training, sampling, evaluating], np.abs(logs[some] - converged).mean() / rows.values.shape[1]
    )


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
    schedule = torch.optim.lr_scheduler.ReduceLROnPlateau(
        optimiser, factor=0.3, patience=schedule_for(task).patience // 4
    )
    plan = schedule_for(task)
    training = torch.nonzero(~held_out)[:, 0]
    least, best, best_epoch = np.inf, flow, 0
    for epoch in range(plan.most_epochs):
        for batch in training[torch.randperm(len(training))].split(plan.batch):
            optimiser.zero_grad()
            (-flow(conditions[batch]).log_prob(values[batch]).mean()).backward()
            torch.nn.utils.clip_grad_norm_(flow.parameters(), 5)
            optimiser.step()
        with torch.no_grad():
            loss = -flow(conditions[held_out]).log_prob(values[held_out]).mean().item()
        schedule.step(loss)
        if loss < least:
            least, best, best_epoch = loss, copy.deepcopy(flow), epoch
        if epoch - best_epoch >= plan.patience:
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
    plan = schedule_for(task)
    return trainer.train(
        plan.batch, plan.sbi_rate, stop_after_epochs=plan.patience, max_num_epochs=plan.most_epochs
    )


def with_peer(task: Task, name: str) -> Result:
    torch.manual_seed(0)
    model, training = timed(lambda: train_zuko(task) if name == "zuko" else train_sbi(task))
    values, conditions = standardised(task, task.test)
    with torch.no_grad():
        if name == "zuko":
            sampling = timed(lambda: model(conditions[0]).sample((SAMPLES,)), 5)[1]
            logs, evaluating = timed(lambda: model(conditions).log_prob(values), 5)
        else:
            sampling = timed(lambda: model.sample((SAMPLES,), conditions[:1]), 5)[1]
            logs, evaluating = timed(lambda: model.log_prob(values[None], conditions)[0], 5)
    return Result(logs.numpy() - np.log(task.training.values.std(axis=0)).sum(), [training, sampling, evaluating])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("data", type=Path, help="the folder of colloid/trajectory.csv and uci/kin8nm.npz")
    parser.add_argument("--colloid", type=Path, help="that track, if it is elsewhere")
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    torch.set_num_threads(options.threads)
    options.out.mkdir(parents=True, exist_ok=True)
    table = [
        [
            "task",
            "method",
            "negative_log_likelihood",
            "mean_error",
            "train_s",
            "sample_s",
            "evaluate_s",
            "solver_error",
            "behind_varclock",
            "its_error",
        ]
    ]
    for task in all_tasks(options.data, options.colloid):
        results = {}
        for name in (*SHAPES, "zuko", "sbi"):
            result = (
                with_varclock(task, options.threads, SHAPES[name]) if name in SHAPES else with_peer(task, name)
            )
            results[name] = result
            behind = mean_and_error(results["varclock"].log_density - result.log_density, task.test.groups)
            parts = np.split(result.log_density, 3 if task.name == "colloid" else 1)
            error = "" if task.exact is None else f"{np.abs(result.log_density - task.exact).mean():.4f}"
            likelihood = " ".join(f"{-part.mean():.4f}" for part in parts)
            figures = [*result.seconds, result.solver_error, *behind]
            table.append([task.name, name, likelihood, error, *(f"{figure:.3g}" for figure in figures)])
            print(",".join(table[-1]), flush=True)
    with (options.out / "learning.csv").open("w") as file:
        csv.writer(file).writerows(table)


if __name__ == "__main__":
    main()
