"""`learn` on two public benchmarks, with its defaults. Only a prior's bounds are declared.

FOLDER has uci/NAME.npz, with X, y and the rows of each split in train and test, and sbibm/NAME.npz, with the
observations and a sample of each one's true posterior in reference.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import sbibm_tasks

import varclock

REGRESSIONS = ("yacht", "energy", "concrete", "kin8nm")
POSITIVE = ("sir", "lotka_volterra")


def linear_regression(x: np.ndarray, y: np.ndarray, new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The simplest direct method: the mean at the new rows, and one covariance for all."""
    design = np.c_[np.ones(len(x)), x]
    coefficients = np.linalg.lstsq(design, y, rcond=None)[0]
    return np.c_[np.ones(len(new)), new] @ coefficients, np.atleast_2d(np.cov((y - design @ coefficients).T))


def regression(folder: Path, name: str, splits: range, seed: int) -> str:
    data = np.load(folder / "uci" / f"{name}.npz")
    x, y = data["X"], data["y"]
    costs, anchors, lines, start = [], [], [], time.perf_counter()
    for train, test in zip(data["train"][splits], data["test"][splits], strict=True):
        model = varclock.learn(y[train], given=x[train], seed=seed)
        costs.append(-model.log_prob(y[test], at=x[test]))
        anchors.append(-model.untrained().log_prob(y[test], at=x[test]).mean())
        mean, variance = linear_regression(x[train], y[train], x[test])
        lines.append(np.mean((y[test] - mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2)
    means = np.mean(costs, axis=1)
    figures = [means.mean(), means.std() / np.sqrt(max(len(means) - 1, 1)), means[:3].mean(), np.max(costs)]
    figures += [np.mean(anchors), np.mean(lines), (time.perf_counter() - start) / len(means)]
    return ",".join([name, str(len(means)), *(f"{figure:.3f}" for figure in figures)])


def posterior(folder: Path, name: str, simulations: int, observations: int, seed: int) -> str:
    task, rng = np.load(folder / "sbibm" / f"{name}.npz"), np.random.default_rng(seed)
    parameters, x = getattr(sbibm_tasks, name)(simulations, rng)
    half = sbibm_tasks.HALF_WIDTH.get(name, np.inf)
    low, high = (0, np.inf) if name in POSITIVE else (-half, half)
    columns = [f"p{j + 1}" for j in range(parameters.shape[1])]
    start = time.perf_counter()
    bounds = dict.fromkeys(columns, (low, high)) if np.isfinite(low) else None
    model = varclock.learn(parameters, columns=columns, given=x, bounds=bounds, seed=seed)
    seconds = time.perf_counter() - start
    observed, references = task["observations"][:observations], task["reference"][:observations]
    drawn = model.sample(references.shape[1], at=observed, seed=rng)
    means, covariance = linear_regression(x, parameters, observed)
    rivals = (
        model.untrained().sample(references.shape[1], at=observed, seed=rng),
        [rng.multivariate_normal(mean, covariance, references.shape[1]) for mean in means],
    )
    scores = [np.mean([*map(sbibm_tasks.c2st, references, draws)]) for draws in (drawn, *rivals)]
    outside = np.count_nonzero((drawn < low) | (drawn > high))
    figures = [f"{score:.3f}" for score in (*scores, sbibm_tasks.PUBLISHED_NPE[name])]
    return ",".join([name, *figures, str(outside), f"{seconds:.0f}"])


def from_rows(folder: Path, simulations: int, observations: int, seed: int) -> str:
    """slcp again: the posterior from a learned likelihood of one of its four independent rows."""
    task, rng = np.load(folder / "sbibm" / "slcp.npz"), np.random.default_rng(seed)
    parameters, x = sbibm_tasks.slcp(simulations, rng)
    names = [f"p{j + 1}" for j in range(5)]
    table = dict(zip(["x", "y", *names], np.c_[x.reshape(-1, 2), parameters.repeat(4, axis=0)].T, strict=True))
    model = varclock.learn(table, given=names, groups=np.arange(simulations).repeat(4), seed=seed)
    scores, start = [], time.perf_counter()
    for observed, reference in zip(task["observations"][:observations], task["reference"], strict=False):
        prior = dict.fromkeys(names, "uniform:-3:3")
        fit = model.infer(observed.reshape(4, 2), fit=names, prior=prior, posterior=len(reference), seed=rng)
        scores.append((reference, np.transpose([*(fit.posterior or {}).values()])))
    seconds = (time.perf_counter() - start) / len(scores)
    return f"slcp_rows,{np.mean([sbibm_tasks.c2st(*pair) for pair in scores]):.3f},,,,,{seconds:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="study-benchmarks", description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    every = [*REGRESSIONS, *sbibm_tasks.PUBLISHED_NPE, "slcp_rows"]
    parser.add_argument("--only", nargs="+", choices=every, default=every, metavar="NAME")
    parser.add_argument("--splits", type=int, choices=range(1, 21), default=20, metavar="N")
    parser.add_argument("--observations", type=int, choices=range(1, 6), default=5, metavar="N")
    parser.add_argument("--simulations", type=int, default=10_000, metavar="N")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, metavar="DIR", help="for uci.csv and sbibm.csv")
    asked = parser.parse_args()
    for name in (name.removesuffix("_rows") for name in asked.only):
        if not (path := asked.folder / ("uci" if name in REGRESSIONS else "sbibm") / f"{name}.npz").is_file():
            parser.error(f"{path} is missing")
    sbibm_tasks.DATA = asked.folder / "sbibm"
    warnings.simplefilter("ignore")
    tables = {
        "uci": ["set,splits,nll,error,first_three,worst_row,anchor_alone,linear,seconds"],
        "sbibm": ["task,c2st,anchor_alone,linear,published_npe,draws_outside,seconds"],
    }
    for name in asked.only:
        lines = tables["uci" if name in REGRESSIONS else "sbibm"]
        if len(lines) == 1:
            print(lines[0])
        lines.append(
            regression(asked.folder, name, range(asked.splits), asked.seed)
            if name in REGRESSIONS
            else from_rows(asked.folder, asked.simulations, asked.observations, asked.seed)
            if name == "slcp_rows"
            else posterior(asked.folder, name, asked.simulations, asked.observations, asked.seed)
        )
        print(lines[-1], flush=True)
    for name, lines in tables.items():
        if asked.out and len(lines) > 1:
            asked.out.mkdir(parents=True, exist_ok=True)
            (asked.out / f"{name}.csv").write_text("\n".join([*lines, ""]))


if __name__ == "__main__":
    main()
