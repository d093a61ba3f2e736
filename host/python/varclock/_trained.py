"""Models from `train`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from . import _native
from ._drawing import draw
from ._model import At, Model
from ._rows import Choice, Rows, rows_of
from ._running import CAVEAT, Device, report
from ._tables import Array


class TrainedModel(Model):
    """An entrance, a law, and a network for the shape at each time."""

    _SOLVER_OPTIONS = ("steps", "dense", "k0", "solver")

    def __init__(self, native: _native.Trained, device: Device) -> None:
        super().__init__(native, device)
        self.columns = self.info()["entrance"]["columns"]
        self._checked: dict[tuple[Any, Any], float] = {}
        self._density: tuple[Any, _native.Density] | None = None

    def plot(self) -> Any:
        """Draw the model's densities, variance and kurtosis beside the closed forms. Returns the figure."""
        return draw(self._call("figure"))

    def __repr__(self) -> str:
        info = self.info()
        entrance, law = info["entrance"], info["law"]
        start = f"{entrance['rows']} rows" if entrance["rows"] else f"Student-t, K0 in {entrance['k0']}"
        medium = f"{info['kernel']['name']} kernel; time {law['start']:g} to {law['end']:g}"
        return f"<varclock model of {', '.join(self.columns)}: {start}; {medium}>"

    @staticmethod
    def _require(times: list[Any], at: At | None) -> None:
        if at is not None:
            raise ValueError("at applies only with a model from learn")
        if not times or None in times:
            raise ValueError("time is required")

    # Errors gather towards early times, so only a time that is earlier than any so far needs a check.
    def _check_times(self, times: list[float], options: dict[str, Any]) -> None:
        solver = options.get("solver"), options.get("steps")
        checked = self._checked.get(solver, math.inf)
        self._call("check_times", times, options | {"is_checked": min(times) >= checked})
        self._checked[solver] = min(*times, checked)

    def _sample(self, times: list[float], at: At | None, options: dict[str, Any]) -> Array:
        self._require(times, at)
        if options["direct"]:
            report(CAVEAT, "these are direct draws from the closed form: the network has no part in them")
        else:
            self._check_times(times, options)
        return self._call("sample", times, options)

    def _moments(self, times: list[float], at: At | None, options: dict[str, Any]) -> str:
        self._require(times, at)
        self._check_times(times, options)
        return self._call("moments", times, options)

    def _log_prob(
        self, data: Any, choice: Choice, time: float | None, at: At | None, options: dict[str, Any]
    ) -> Array:
        self._require([time], at)
        assert time is not None
        rows = rows_of(data, replace(choice, time=time), self._device)
        self._check_times([time], options)
        with self._device.runner() as runner:
            if self._density is None or self._density[0] != (runner, time, options):
                self._density = (runner, time, options), _native.Density(self._native, runner, time, options)
            return self._density[1](rows)

    def _transport(
        self, data: Any, choice: Choice, start: Any, to: Any, at: At | None, options: dict[str, Any]
    ) -> Array:
        times: list[Any] = [self._one_time(start), self._one_time(to)]
        self._require(times, at)
        self._check_times(times, options)
        return self._call(
            "transport", rows_of(data, replace(choice, time=times[0]), self._device), *times, options
        )

    def _observed(
        self, data: Any, snapshots: Mapping[float, Any] | None, choice: Choice, at: At | None, fit: list[str]
    ) -> tuple[list[tuple[float, Rows]], list[Any]]:
        if data is not None or not isinstance(snapshots, Mapping):
            raise ValueError("a model from train needs the rows' times, as in snapshots={0.1: rows}")
        self._require(list(snapshots), at)
        return [
            (float(time), rows_of(rows, replace(choice, time=time), self._device))
            for time, rows in snapshots.items()
        ], fit
