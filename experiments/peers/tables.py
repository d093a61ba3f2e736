"""Sets varclock's reading of synthetic CSV files beside pandas'. Run by ./run bench."""

import argparse
import tempfile
import timeit
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import varclock

ROWS = 1_000_000
ROUNDS = 5


def tables() -> dict[str, tuple[pd.DataFrame, str | None, dict[str, Any]]]:
    """Each with the format of its numbers, and what pandas must be told of it."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(size=(ROWS, 3)), columns=["x", "y", "z"])
    return {
        "17 digits": (rows, None, {}),
        "6 digits": (rows, "%.6g", {}),
        "whole numbers": ((1000 * rows).astype(int), None, {}),
        "one column": (rows[["x"]], "%.5f", {}),
        "labels first": (rows.assign(kind=rng.choice(["proton", "ion"], ROWS))[["kind", "x", "y"]], "%.6g", {}),
        "decimal commas": (rows, "%.6g", {"sep": ";", "decimal": ","}),
        "16 columns": (pd.DataFrame(rng.normal(size=(ROWS // 5, 16))).add_prefix("c"), "%.6g", {}),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, metavar="DIR", help="for tables.csv")
    out = parser.parse_args().out
    warnings.simplefilter("ignore")
    lines = ["table,varclock_seconds,pandas_seconds,ratio"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.csv"
        for name, (table, spelling, dialect) in tables().items():
            table.to_csv(path, index=False, float_format=spelling, **dialect)
            readers = partial(varclock.read, path), partial(pd.read_csv, path, **dialect)
            ours, theirs = np.transpose(
                [[timeit.timeit(read, number=1) for read in readers] for _ in range(ROUNDS)]
            )
            lines.append(f"{name},{np.median(ours):.3f},{np.median(theirs):.3f},{np.median(theirs / ours):.2f}")
    print(*lines, sep="\n")
    (out / "tables.csv").write_text("\n".join([*lines, ""]))


if __name__ == "__main__":
    main()
