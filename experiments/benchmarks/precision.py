"""Whether training in fp16 costs accuracy. All data are synthetic, and each model is judged on the CPU.

python precision.py build/bin/varclock FOLDER [CASE...]
"""

import argparse
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

Array = NDArray[Any]
SEEDS = (1, 2, 3)
TIME = 0.1


def transported(k0: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """New rows at TIME under the linear law, and their exact log density."""
    nu = 4 + 6 / k0
    entrance = stats.t(nu, scale=np.sqrt(0.08 * (nu - 2) / nu))
    rows = entrance.rvs(20_000, rng) + np.sqrt(TIME) * rng.standard_normal(20_000)
    noise, weights = np.polynomial.hermite_e.hermegauss(150)
    return rows, np.log(entrance.pdf(rows[:, None] - np.sqrt(TIME) * noise) @ weights / weights.sum())


def two_tailed_peaks(count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Rows of (x, s): Student's t with 3 degrees of freedom about -s or s. And their exact log density."""
    s = rng.uniform(1, 4, count)
    x = rng.choice([-1, 1], count) * s + rng.standard_t(3, count)
    return np.column_stack([x, s]), np.log((stats.t.pdf(x - s, 3) + stats.t.pdf(x + s, 3)) / 2)


def judge(run: Callable[[str], object], folder: Path, case: str, options: str) -> float:
    """For train the mean error of the log density, and for learn its mean shortfall, both in nats."""
    rng = np.random.default_rng(0)
    kind, _, choice = case.partition("-")
    if kind == "train":
        rows, exact = transported(float(choice), rng)
        np.savetxt(folder / "new.csv", rows, header="x", comments="")
        run(f"train --student-t {choice} --law linear --out model.safetensors {options}")
    else:
        np.savetxt(folder / "rows.csv", two_tailed_peaks(20_000, rng)[0], delimiter=",", header="x,s", comments="")
        rows, exact = two_tailed_peaks(100_000, rng)
        np.savetxt(folder / "new.csv", rows, delimiter=",", header="x,s", comments="")
        run(f"learn --data rows.csv --given s --shape {choice} --out model.safetensors {options}")
    run(
        f"logp model.safetensors --data new.csv --out logp.npy --device cpu {f'--time {TIME}' * (kind == 'train')}"
    )
    shortfall = exact - np.load(folder / "logp.npy").ravel()
    return float(np.mean(abs(shortfall) if kind == "train" else shortfall))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("varclock", type=Path, help="or varclock-emulated")
    parser.add_argument("folder", type=Path, help="for its files")
    parser.add_argument("cases", nargs="*", default=["train-1.5", "train-6", "learn-flow", "learn-map"])
    parser.add_argument("--fp32-device", default="cuda", help="cpu saves time on the emulator")
    parser.add_argument("--options", default="", help="more for each training")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)

    def run(command: str) -> None:
        subprocess.run(
            [arguments.varclock.resolve(), *command.split(), "--quiet"], cwd=arguments.folder, check=True
        )

    for case in arguments.cases:
        for precision, device in (("fp32", arguments.fp32_device), ("fp16", "cuda")):
            options = f"{arguments.options} --device {device} --precision {precision} --seed"
            errors = [judge(run, arguments.folder, case, f"{options} {seed}") for seed in SEEDS]
            print(f"{case:<12}{precision} on {device:<6}", *(f"{error:.5f}" for error in errors), flush=True)


if __name__ == "__main__":
    main()
