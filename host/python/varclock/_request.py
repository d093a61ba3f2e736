"""One call's keywords and data, as the options and tables that the library's services take."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import _native
from ._tables import Columns, columns_of, is_path, seconds_of

Names = str | Sequence[str]


def names_of(names: Names | None) -> list[str]:
    if isinstance(names, str):
        return _native.split_list(names) if "," in names else [names]
    return [] if names is None else [str(name) for name in np.atleast_1d(np.asarray(names, object))]


def word_of(value: Any) -> str:
    """Numbers keep every digit."""
    value = value.reshape(())[()] if type(value) is np.ndarray else value
    if (seconds := seconds_of(value)) is not None:
        return f"{seconds} s"
    value = value.item() if isinstance(value, np.generic) and not isinstance(value, np.datetime64) else value
    return os.fsdecode(value) if is_path(value) else str(value)


def range_of(ends: Any) -> str:
    """LO:HI, where an end that is None or infinite is left empty."""
    if isinstance(ends, str):
        return ends
    return ":".join("" if end is None or end in (-np.inf, np.inf) else word_of(end) for end in np.ravel(ends))


def _name_columns(columns: Columns, names: list[str]) -> None:
    """For an array, `columns=` gives names and does not choose."""
    if len(set(names)) != len(names) or len(names) != len(columns.named):
        shape = len(columns.named[0][1]), len(columns.named)
        raise ValueError(f"the data has the shape {shape}, but each row must hold {', '.join(names)}")
    columns.units = dict.fromkeys(names, columns.units.get("", ""))
    columns.named = [(name, values) for name, (_, values) in zip(names, columns.named, strict=True)]


class Request:
    def __init__(self, options: Mapping[str, Any], conditions: Sequence[str] = ()) -> None:
        self.options = dict(options)
        self.tables: dict[str, Any] = {}
        # Conditions that differ from row to row, to go beside the data.
        self.per_row: dict[str, Any] = {}
        self.units: dict[str, str] = {}  # of those
        self._errors: dict[str, Any] = {}
        self._conditions, self._names = conditions, names_of(options.get("columns"))
        self._roles = {role: options.get(role) for role in ("groups", "weights")}
        self.options["columns"] = self._names or None

    def add_errors(self, coordinates: int) -> None:
        """Errors that are numbers become columns beside the data."""
        errors = self.options.get("errors")
        if errors is None:
            return
        if isinstance(errors, str) or any(
            isinstance(one, str) for one in np.ravel(np.asarray(errors, object))[:16]
        ):
            self.options["errors"] = names_of(errors)
            return
        values = np.asarray(errors, float)
        values = values[:, None] if coordinates == 1 and values.ndim == 1 else values
        if values.ndim > 2 or values.shape[-1:] not in ((), (1,), (coordinates,)):
            raise ValueError(f"errors has the shape {values.shape}, but each row has {coordinates} coordinates")
        self._errors = {
            f"errors={j}": own for j, own in enumerate((np.atleast_2d(values) * np.ones(coordinates)).T)
        }
        self.options["errors"] = [*self._errors]

    def words(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, value in self.options.items():
            if value is None or (value is False and name != "header"):
                continue
            flag = name if name.isupper() else ("-" if len(name) == 1 else "--") + name.replace("_", "-")
            is_list = np.ndim(np.asarray(value, object)) > 0
            items = [
                ("no", "yes")[bool(one)] if isinstance(one, bool | np.bool_) else one
                for one in np.asarray(value, object).ravel()
            ]
            words = [os.fsencode(word_of(item)) for item in items]
            found[flag] = words if is_list else words[0]
        return found

    def rows(self, name: str, data: Any) -> str:
        """What an option says to name these rows: an array, a table, or the path of a file."""
        arrays = {role: values for role, values in self._roles.items() if not isinstance(values, str | None)}
        if is_path(data):
            for role in [*arrays, *self.per_row, *(["errors"] if self._errors else [])]:
                raise ValueError(f"{role} cannot be an array, since the data is a file; put it in a column there")
            return word_of(data)
        columns = columns_of(data)
        if self._names and columns.named and not any(own for own, _ in columns.named):
            has_counts = self.options.get("histogram") and self._roles["weights"] is None
            _name_columns(columns, [*self._names, "count"] if has_counts else self._names)
            self.options["columns"] = [own for own in self._names if own not in self._conditions]
        for role, values in arrays.items():
            self.options[role] = f"{role}="
            columns.add(f"{role}=", values)
        for condition, values in self.per_row.items():
            if any(own.lower() == condition.lower() for own, _ in columns.named):
                raise ValueError(f"the condition {condition!r} is both a column of the data and given beside it")
            columns.add(condition, values)
        for column, values in self._errors.items():
            columns.add(column, np.resize(values, len(columns.named[0][1])) if len(values) == 1 else values)
        columns.units |= self.units
        self.tables[name] = columns.plain()
        return name

    def movies(self, spots: Sequence[Any]) -> None:
        names = ["the spots"] if len(spots) == 1 else [f"movie {number + 1}" for number in range(len(spots))]
        self.options["FILE"] = [*map(self.rows, names, spots)]

    def observed(self, data: Any, snapshots: Mapping[float, Any] | None) -> "Request":
        if not isinstance(snapshots, Mapping | None):
            raise ValueError("snapshots maps each time to its rows, as in snapshots={0.1: rows}")
        self.options["data"] = None if data is None else self.rows("the data", data)
        self.options["snapshot"] = [
            f"{word_of(time)}={self.rows(f'the snapshot at time {word_of(time)}', rows)}"
            for time, rows in (snapshots or {}).items()
        ] or None
        return self
