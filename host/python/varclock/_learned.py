"""Models from `learn`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from . import _native
from ._drawing import draw
from ._model import At, Model
from ._results import with_digits
from ._rows import Choice, Rows, join_rows, rows_of
from ._running import Device
from ._tables import Array, numbers


class LearnedModel(Model):
    """An anchor and a shape that follow the conditions. `conditions` has the trained range of each."""

    def __init__(self, native: _native.Learned, device: Device) -> None:
        super().__init__(native, device)
        self.columns = native.columns()
        self.conditions: dict[str, tuple[float, float]] = native.ranges()

    def plot(self, data: Any) -> Any:
        """Draw the rounds of learning, the anchor, and these rows beside the model. Returns the figure."""
        return draw(self._call("figure", self._rows(data, Choice(expected=self.columns), {})))

    def __repr__(self) -> str:
        given = ", ".join(f"{name} from {self._range(name, 3)}" for name in self.conditions)
        model, anchor = self._native.held_out()
        held_out = f"held-out log likelihood {model:.4f}, its anchor alone {anchor:.4f}"
        return f"<varclock model of {', '.join(self.columns)}, given {given or 'nothing'}:\n {held_out}>"

    def _range(self, name: str, digits: int) -> str:
        low, high = self.conditions[name]
        return " to ".join(format(end, with_digits(low, high, digits)) for end in (low, high))

    def _name(self, name: str) -> str:
        return list(self.conditions)[self._native.condition(name)]

    def _given(self, at: At | None, *more: tuple[str, float | None]) -> dict[str, float]:
        given = {}
        for name, value in [*((name, numbers(value, name).item()) for name, value in (at or {}).items()), *more]:
            if value is None:
                continue
            if self._name(name) in given:
                raise ValueError(f"the condition {name!r} is given twice, or both given and fitted")
            given[self._name(name)] = value
        return given

    def _places(self, times: list[float], at: At | None) -> list[list[float]]:
        places = [self._given(at, ("time", time)) for time in times] or [self._given(at)]
        for name in self.conditions.keys() - places[0].keys():
            raise ValueError(f"the model needs a value of {name!r}, from {self._range(name, 6)}; give it in at=")
        return [[place[name] for name in self.conditions] for place in places]

    def _rows(self, data: Any, choice: Choice, given: dict[str, float]) -> Rows:
        choice = replace(
            choice,
            conditions=list(self.conditions),
            given={name: value for name, value in given.items() if not math.isnan(value)},
            unknown=[name for name, value in given.items() if math.isnan(value)],
            spans=[high - low for low, high in self.conditions.values()],
        )
        return rows_of(data, choice, self._device)

    def _sample(self, times: list[float], at: At | None, options: dict[str, Any]) -> Array:
        if options["direct"]:
            raise ValueError(
                "direct applies only with a model from train, since one from learn has no closed form"
            )
        return self._call("sample", self._places(times, at), options)

    def _moments(self, times: list[float], at: At | None, options: dict[str, Any]) -> str:
        return self._call("moments", self._places(times, at), options)

    def _log_prob(
        self, data: Any, choice: Choice, time: float | None, at: At | None, options: dict[str, Any]
    ) -> Array:
        return self._call("carry", self._rows(data, choice, self._given(at, ("time", time))), options)

    def _transport(
        self, data: Any, choice: Choice, start: Any, to: Any, at: At | None, options: dict[str, Any]
    ) -> Array:
        default = next(iter(self.conditions)) if len(self.conditions) == 1 else "time"
        begin = self._given(start if isinstance(start, Mapping) else {default: start})
        end = self._given(to if isinstance(to, Mapping) else dict.fromkeys(begin, to))
        if len(begin) != 1 or begin.keys() != end.keys():
            raise ValueError("start and to must give one condition")
        [(name, value)] = end.items()
        rows = self._rows(data, choice, self._given(at, *begin.items()))
        return self._call("carry", rows, options | {"condition": self._native.condition(name), "to": value})

    def _observed(
        self, data: Any, snapshots: Mapping[float, Any] | None, choice: Choice, at: At | None, fit: list[str]
    ) -> tuple[Rows, list[Any]]:
        unknown = [(name, math.nan) for name in fit]
        parts = [] if data is None else [self._rows(data, choice, self._given(at, *unknown))]
        for time, rows in (snapshots or {}).items():
            parts.append(self._rows(rows, choice, self._given(at, ("time", self._one_time(time)), *unknown)))
        if not parts:
            raise ValueError("give the rows, as data or as snapshots")
        return join_rows(parts), [self._native.condition(name) for name in fit]
