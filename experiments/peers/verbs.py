"""Times every verb on every kind of model, from Python and C, and one draw beside zuko's flow in ONNX Runtime.

All rows are synthetic. Run by ./run bench.
"""

import argparse
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
import torch
import zuko

import varclock

MANY = 100_000
RNG = np.random.default_rng(0)
Call = Callable[[], Any]


def kinds() -> dict[str, Callable[[], varclock.Model]]:
    rows = 20_000
    s, t = RNG.uniform((0.3, 0.1), (1, 1), (rows, 2)).T
    noise = RNG.normal(size=(rows, 10)) * (s * np.sqrt(t))[:, None]
    x = np.c_[np.sinh(noise[:, 0]), np.tanh(3 * noise[:, :-1]) / 2 + 0.3 * noise[:, 1:]]
    law: dict[str, Any] = {"law": "telegraph:0.2"}

    def learned(columns: int, shape: str) -> Callable[[], varclock.Model]:
        return lambda: varclock.learn(x[:, :columns], given={"s": s, "time": t}, shape=shape, steps=3500)

    return {
        "train 1": lambda: varclock.train(x[:, 0], added_variance=2.0, **law),
        "train K0": lambda: varclock.train(student_t="0.5:1.5", **law),
        "train 2": lambda: varclock.train(x[:2000, :2], added_variance=2.0, **law),
        "flow 1": learned(1, "flow"),
        "flow 2": learned(2, "flow"),
        "map 2": learned(2, "map"),
        "map 10": learned(10, "map"),
    }


def seconds(*calls: Call) -> float:
    """The median."""
    found = []
    for call in calls:
        start = time.perf_counter()
        call()
        found.append(time.perf_counter() - start)
    return float(np.median(found))


def place_of(model: varclock.Model, rows: int | None = None) -> dict[str, Any]:
    ranges = {name: ends for name, ends in model.conditions.items() if name != "tau-c"}
    return {name: low + (high - low) * RNG.uniform(0.05, 0.95, rows) for name, (low, high) in ranges.items()}


def verbs_of(model: varclock.Model, rows: int, at: dict[str, Any]) -> dict[str, Call]:
    x = model.sample(rows, at=at)
    others = {name: value for name, value in at.items() if name != "time"}
    verbs: dict[str, Call] = {
        "sample": lambda: model.sample(rows, at=at),
        "logp": lambda: model.log_prob(x, at=at),
        "gradient": lambda: model.log_prob(x, at=at, gradient=[*at]),
        "score": lambda: model.score(x, at=at),
        "cdf": lambda: model.cdf(x, at=at),
        "transport": lambda: model.transport(x, at["time"], 0.5, at=others),
    }
    if rows == 1:
        verbs |= {"quantile": lambda: model.quantile(0.9, at=at), "moments": lambda: model.moments(at=at)}
    return verbs


def from_python(model: varclock.Model) -> dict[tuple[str, str], float]:
    at = place_of(model)
    found = {}
    for verb, call in verbs_of(model, 1, at).items():
        found[verb, "1 again"] = seconds(*9 * [call])
        found[verb, "1 new"] = seconds(*(verbs_of(model, 1, place_of(model))[verb] for _ in range(5)))
    for verb, call in verbs_of(model, MANY, at).items():
        found[verb, str(MANY)] = seconds(call)
    own = place_of(model, 1000)
    x = model.sample(1, at=own)[:, 0]
    found["sample", "1000 own"] = seconds(lambda: model.sample(1, at=own))
    found["logp", "1000 own"] = seconds(lambda: model.log_prob(x, at=own))
    if isinstance(model, varclock.LearnedModel):
        many = model.sample(10_000, at=at)
        found["posterior of each", "10000"] = seconds(
            lambda: model.infer(many, fit="s", at={"time": at["time"]}, each=True)
        )
        found["infer", "1000"] = seconds(lambda: model.infer(many[:1000], fit="s", at={"time": at["time"]}))
    return found


def of_paths() -> dict[tuple[str, str], float]:
    sizes = RNG.uniform(1, 2, 200)
    steps = sizes[:, None, None] * RNG.standard_t(5, (200, 100, 1))
    model = varclock.learn_paths(steps.cumsum(axis=1), given={"size": sizes}, memory=8)
    at = {"size": 1.5}
    found: dict[tuple[str, str], float] = {}
    for name, count in (("1 again", 1), (str(MANY), MANY // 100), (str(MANY // 10), MANY // 1000)):
        tracks = model.paths(count, length=100, at=at)
        calls: dict[str, Call] = {
            "paths": partial(model.paths, count, length=100, at=at),
            "logp": partial(model.log_prob, tracks, at=at),
        }
        if count > 1:
            calls["infer"] = partial(model.infer, tracks, fit="size")
        found |= {(verb, name): seconds(*3 * [call]) for verb, call in calls.items()}
    return found


def from_c(program: Path, model: varclock.Model, folder: Path) -> dict[tuple[str, str], float]:
    model.save(folder / "model")
    times = iter(subprocess.run([program, folder / "model"], check=True, capture_output=True).stdout.split())
    return {
        (verb, name): 1e-6 * rows * float(next(times))
        for name, rows in (("1 new", 1), (str(MANY), MANY))
        for verb in ("sample", "logp", "gradient")
    }


class Drawing(torch.nn.Module):
    """The flow of learning.py, from noise to a row. Its weights do not change its time."""

    def __init__(self, columns: int) -> None:
        super().__init__()
        affine = zuko.flows.MAF(columns, 2, transforms=1, hidden_features=(64, 64))
        splines = zuko.flows.NSF(columns, 2, transforms=3, hidden_features=(64, 64))
        self.layers = torch.nn.ModuleList([*affine.transform.transforms, *splines.transform.transforms])

    def forward(self, noise: Any, conditions: Any) -> Any:
        for layer in reversed(self.layers):
            noise = layer(conditions).inv(noise)
        return noise


class Adding(torch.nn.Module):
    def forward(self, noise: Any, conditions: Any) -> Any:
        return noise + conditions[:, :1]


def in_onnx(module: torch.nn.Module, columns: int, folder: Path) -> float:
    inputs = torch.zeros(1, columns), torch.zeros(1, 2)
    torch.onnx.export(module.eval(), inputs, folder / "flow.onnx", input_names=["noise", "at"], verbose=False)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(folder / "flow.onnx", options)
    given = {"noise": inputs[0].numpy(), "at": inputs[1].numpy()}
    return seconds(*2000 * [lambda: session.run(None, given)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", type=Path, help="the folder of runtime-times")
    parser.add_argument("out", type=Path, metavar="DIR", help="for verbs.csv")
    asked = parser.parse_args()
    warnings.simplefilter("ignore")
    lines = ["model,from,verb,rows,milliseconds"]

    def add(model: str, source: str, found: dict[tuple[str, str], float]) -> None:
        new = [f"{model},{source},{verb},{rows},{1e3 * taken:.3g}" for (verb, rows), taken in found.items()]
        print(*new, sep="\n", flush=True)
        lines.extend(new)

    with tempfile.TemporaryDirectory() as name:
        for kind, make in kinds().items():
            model = make()
            add(kind, "C", from_c(asked.programs / "runtime-times", model, Path(name)))
            add(kind, "Python", from_python(model))
        add("paths", "Python", of_paths())
        for columns in (1, 2):
            # Less what Python takes to call a graph of one sum, which a program in C would not pay.
            taken = in_onnx(Drawing(columns), columns, Path(name)) - in_onnx(Adding(), columns, Path(name))
            add(f"zuko {columns}", "ONNX Runtime", {("sample", "1 new"): taken})
    (asked.out / "verbs.csv").write_text("\n".join([*lines, ""]))


if __name__ == "__main__":
    main()
