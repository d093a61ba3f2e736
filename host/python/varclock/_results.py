"""What the models give back."""

import importlib
import json
import math
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._drawing import Drawn


def with_digits(low: float, high: float, fewest: int) -> str:
    """The format that keeps numbers from `low` to `high` apart."""
    needed = 2 + math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))) if 0 < high - low < math.inf else 0
    return f".{min(max(fewest, needed), 17)}g"


class Table(dict[str, NDArray[Any]]):
    """Named columns, as a dict of arrays. `pandas.DataFrame(table)` takes it.

    After a fit of each row, `posterior` has any draws that were asked for, of shape (rows, draws, parameters).
    """

    posterior: NDArray[Any] | None = None

    @staticmethod
    def of_rows(names: list[str], values: NDArray[Any]) -> "Table":
        return Table(zip(names, values.reshape(-1, len(names)).T, strict=True))

    @staticmethod
    def of_lists(columns: dict[str, list[Any]]) -> "Table":
        return Table({name: np.array(cells) for name, cells in columns.items()})

    @staticmethod
    def of_names(columns: dict[str, list[Any]]) -> "Table":
        """Of tracks or groups, whose ids are whole numbers if they are not text."""
        table = Table.of_lists(columns)
        for name in table.keys() & {"track", "group", "movie", "id", "steps", "rows", "row"}:
            if table[name].dtype.kind == "f" and (table[name] % 1 == 0).all():
                table[name] = table[name].astype(np.int64)
        return table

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

    _described: dict[str, Any]

    @staticmethod
    def of(columns: dict[str, list[Any]], figure: dict[str, Any]) -> "Moments":
        moments = Moments(Table.of_lists(columns))
        moments._described = figure
        return moments

    def _figure(self) -> dict[str, Any]:
        return self._described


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
    """An Estimate for each fitted name. Its plot is the likelihood, for which the fit is made again.

    With a posterior, the estimates are its medians and central intervals, and the plot is its corner plot.
    `posterior` is then a Table of its draws, with their `effective_draws`, the `log_evidence` and its
    `log_evidence_error`.
    """

    posterior: Table | None = None
    effective_draws: float | None = None
    log_evidence: float | None = None
    log_evidence_error: float | None = None
    _sentence = ""
    _described: dict[str, Any] | None = None

    def __init__(self, estimates: list[Any], figure: Callable[[], dict[str, Any]], posterior: Any = None) -> None:
        super().__init__((name, Estimate(*figures)) for name, *figures in estimates)
        self._make_figure = figure
        if posterior:
            draws, self.effective_draws, self.log_evidence, self.log_evidence_error = posterior[:4]
            self._sentence, self._described = posterior[4:]
            self.posterior = Table.of_rows(*draws)

    def to_arviz(self) -> Any:
        """The posterior as one chain of the xarray DataTree that ArviZ 1 takes."""
        xarray = importlib.import_module("xarray")
        chain = xarray.Dataset({name: (("chain", "draw"), draws[None]) for name, draws in self._draws().items()})
        return xarray.DataTree.from_dict(
            {"posterior": chain.assign_coords({dim: chain[dim] for dim in chain.dims})}
        )

    def to_corner(self, **options: Any) -> Any:
        """Draw the posterior with the package `corner`, which takes the `**options`, and return its figure."""
        draws = self._draws()
        corner = importlib.import_module("corner").corner
        return corner(np.column_stack([*draws.values()]), **{"labels": [*draws], **options})

    def _draws(self) -> Table:
        if self.posterior is None:
            raise ValueError("this fit has no draws; give infer a prior, or posterior=4000")
        return self.posterior

    def _figure(self) -> dict[str, Any]:
        return self._described or self._make_figure()

    def __repr__(self) -> str:
        return "\n".join([*(f"{name} = {found}" for name, found in self.items()), self._sentence]).rstrip()


class Verdict(Drawn):
    """Whether a model fits observed rows.

    `fits`, `p_value` and `advice` sum it up. `misfit` is the largest gap between the distribution functions.
    `details` is the command line's verdict.json, and `table` sets the data, the model and two baselines side by
    side.
    """

    def __init__(self, details: str, sentence: str, advice: str, table: dict[str, Any], figure: Any) -> None:
        self.details: dict[str, Any] = json.loads(details)
        self.fits: bool = self.details["fits"]
        self.p_value: float = self.details["p_value"]
        self.advice, self.table = advice, Table.of_lists(table)
        self._described, self._sentence = figure, sentence

    def _figure(self) -> dict[str, Any]:
        return self._described

    @property
    def misfit(self) -> float:
        """The Kolmogorov-Smirnov distance where it is most beyond chance, or NaN for a Calibration."""
        return self.details.get("misfit", math.nan)

    def __bool__(self) -> bool:
        return self.fits

    def __repr__(self) -> str:
        return textwrap.fill(self._sentence, 100, break_on_hyphens=False)


class Calibration(Verdict):
    """Whether a model's intervals cover as often as they claim.

    `coverage` maps each parameter to the share of the runs that its 95% interval covers, and `table` has other
    levels. `runs` has each run's truth and estimate, the truth's rank from 0 to 1, and the level of the narrowest
    interval that holds it.
    """

    def __init__(
        self, details: str, sentence: str, table: dict[str, Any], runs: dict[str, Any], figure: Any
    ) -> None:
        super().__init__(details, sentence, "", table, figure)
        self.coverage: dict[str, float] = self.details["coverage"]
        self.runs = Table.of_lists(runs)
