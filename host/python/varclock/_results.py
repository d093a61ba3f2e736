"""What the models give back."""

import csv
import json
import math
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._drawing import POINTS, THIN, Drawn, panel, series
from ._running import WARNING, report


def columns_of_csv(lines: Iterable[str], text: tuple[str, ...] = ()) -> dict[str, NDArray[Any]]:
    """The library's own CSV. The columns in `text`, and any that are not numbers, stay text."""
    names, *rows = csv.reader(lines)
    columns = {}
    for j, name in enumerate(names):
        columns[name] = cells = np.array([row[j] for row in rows], str)
        try:
            columns[name] = cells if name in text else np.where(cells == "", "nan", cells).astype(float)
        except ValueError:
            continue
    return columns


def with_digits(low: float, high: float, fewest: int) -> str:
    """The format that keeps numbers from `low` to `high` apart."""
    needed = 2 + math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))) if 0 < high - low < math.inf else 0
    return f".{min(max(fewest, needed), 17)}g"


class Table(dict[str, NDArray[Any]]):
    """Named columns, as a dict of arrays. `pandas.DataFrame(table)` takes it."""

    def __repr__(self) -> str:
        count = len(next(iter(self.values()), ()))
        shown = count if count <= 24 else 5
        cells = [
            [name, *(f"{value:.5g}" if column.dtype.kind == "f" else str(value) for value in column[:shown])]
            for name, column in self.items()
        ]
        widths = [max(map(len, column)) for column in cells]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in zip(*cells, strict=True)]
        return "\n".join(lines if shown == count else [*lines, f"... {count} rows"])


class Moments(Table, Drawn):
    """time, column, and the model's mean, variance and excess kurtosis, beside variance_law and kurtosis_law."""

    def _figure(self) -> dict[str, Any]:
        times = np.nan_to_num(self["time"])
        panels = []
        for name in ("variance", "kurtosis"):
            curves = []
            for number, column in enumerate(dict.fromkeys(self["column"])):
                own = self["column"] == column
                curves.append(series(column, POINTS, number % 6, times[own], self[name][own]))
                curves.append(series("", THIN, number % 6, times[own], self[name + "_law"][own]))
            panels.append(panel("time", name, curves, 0 < 50 * times.min() < times.max()))
        return {"title": "The model (points) and its law (lines)", "columns": 2, "panels": panels}


@dataclass(frozen=True)
class Estimate:
    """A fitted value, with its 95% interval. `warning` says why it cannot be trusted, or is empty."""

    estimate: float
    low: float
    high: float
    warning: str = ""

    def __str__(self) -> str:
        form = with_digits(self.low, self.high, 4)
        figures = f"{self.estimate:{form}} (95%: {self.low:{form}} to {self.high:{form}})"
        return f"{figures}; {self.warning}" if self.warning else figures


class Fit(dict[str, Estimate], Drawn):
    """An Estimate for each fitted name. Its plot is the likelihood, for which the fit is made again."""

    def __init__(self, estimates: list[Any], figure: Callable[[], dict[str, Any]]) -> None:
        super().__init__((name, Estimate(*figures)) for name, *figures in estimates)
        self._make_figure = figure
        for name, found in self.items():
            if found.warning:
                report(WARNING, f"{name}: {found.warning}")

    def _figure(self) -> dict[str, Any]:
        return self._make_figure()

    def __repr__(self) -> str:
        return "\n".join(f"{name} = {found}" for name, found in self.items())


class Verdict(Drawn):
    """Whether a model fits observed rows.

    `fits`, `p_value` and `advice` sum it up. `details` is the command line's verdict.json, and `table` sets the
    data, the model and two baselines side by side.
    """

    def __init__(self, found: dict[str, Any]) -> None:
        self.details: dict[str, Any] = json.loads(found["json"])
        self.fits: bool = self.details["fits"]
        self.p_value: float = self.details["p_value"]
        self.advice: str = found["advice"]
        self.table = Table(columns_of_csv(found["csv"].splitlines(), ("column",)))
        self._described, self._sentence = found["figure"], found["sentence"]
        if "warning" in self.details:
            report(WARNING, self.details["warning"])

    def _figure(self) -> dict[str, Any]:
        return self._described

    def __bool__(self) -> bool:
        return self.fits

    def __repr__(self) -> str:
        return textwrap.fill(self._sentence, 100, break_on_hyphens=False)
