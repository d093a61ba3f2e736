"""Any library's table as plain columns. Which column is which is decided by the C++ library, as for a file."""

import datetime
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Column(NamedTuple):
    name: str
    values: Array
    texts: list[str]  # if the values number those; an empty one is missing
    by_name_only: bool
    unit: str
    holds_labels: bool  # by its type


def _as_array(values: Any, what: str) -> NDArray[Any]:
    if np.ma.is_masked(values):
        raise ValueError(f"{what} has masked values; leave those rows out")
    try:
        return np.asarray(values)
    except (TypeError, ValueError, RuntimeError):
        raise ValueError(f"{what} must be an array in the CPU's memory, with rows of one length") from None


def numbers(values: Any, what: str) -> Array:
    """Finite float64 in C order, with at least one axis."""
    array = _as_array(values, what)
    try:
        if array.dtype.kind not in "biufO":
            raise TypeError
        array = np.ascontiguousarray(array, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{what} must hold real numbers, not {str(values)[:60]!r}") from None
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0]
        raise ValueError(f"{what} has {array[tuple(place)]} in row {place[0]}; leave that row out")
    return array


def _text_of(cell: Any) -> str:
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    is_null = not isinstance(cell, str | bytes) and text in ("None", "nan", "<NA>", "NaT")
    return "" if is_null else text.encode(errors="replace").decode()


def seconds_of(duration: Any) -> Any:
    """None for anything else."""
    if isinstance(duration, datetime.timedelta):
        return duration.total_seconds()
    is_duration = isinstance(duration, np.timedelta64 | np.ndarray) and duration.dtype.kind == "m"
    return duration / np.timedelta64(1, "s") if is_duration else None


def unit_of(values: Any) -> str:
    """Of xarray, Astropy or Pint."""
    if type(values).__module__.startswith(("pandas", "polars", "pyarrow")):
        return ""
    stated = (
        getattr(values, "attrs", {}).get("units"),
        getattr(values, "unit", None),
        getattr(values, "units", None),
    )
    return next((str(unit) for unit in stated if unit is not None), "")


def _column(name: str, values: Any, by_name_only: bool = False, unit: str = "") -> Column:
    unit, kind = unit or unit_of(values), str(getattr(values, "type", getattr(values, "dtype", "")))
    if kind.startswith("dictionary") and hasattr(values, "cast"):  # Arrow would give a null the last label
        values = values.cast(values.type.value_type)
    array = _as_array(values, f"the column {name!r}")
    if kind.lower() in ("int64", "uint64") and array.dtype.kind == "f" and (abs(array) >= 2**53).any():
        array = np.array(values.to_pylist() if hasattr(values, "to_pylist") else values.to_list(), object)
    if array.ndim != 1:
        raise ValueError(f"the column {name!r} has the shape {array.shape}, and needs one value for each row")
    if array.dtype.kind == "m":
        array, unit = seconds_of(array), "s"
    is_truth = array.dtype.kind == "b" or kind.lower() in ("bool", "boolean")
    holds_labels = bool(name) and (is_truth or kind.startswith(("category", "dictionary", "Categorical", "Enum")))
    # Long integers are labels, which floats would merge.
    is_long = array.dtype.kind in "iu" and array.size > 0 and max(-int(array.min()), int(array.max())) >= 2**53
    if array.dtype.kind in "biuf" and not is_long:
        texts = ["False", "True"] if holds_labels and array.dtype.kind == "b" else []
        return Column(name, np.ascontiguousarray(array, np.float64), texts, by_name_only, unit, holds_labels)
    cells = (array.astype(str) if array.dtype.kind == "M" else array).tolist()
    try:
        places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
    except TypeError:  # lists as cells
        return _column(name, [*map(str, cells)], by_name_only)
    codes = np.fromiter(map(places.__getitem__, cells), np.float64, len(cells))
    holds_labels |= any(isinstance(cell, bool) for cell in places)
    texts = ["" if array.dtype.kind == "M" and cell == "NaT" else _text_of(cell) for cell in places]
    return Column(name, codes, texts, by_name_only, unit, holds_labels)


def index_of(values: Any) -> Any:
    """Of a pandas Series or DataFrame; otherwise None."""
    index = getattr(values, "index", None)
    return index if hasattr(index, "get_indexer") else None


def aligned(values: Any, index: Any, what: str) -> Any:
    """A pandas Series in the order of `index`. Anything else goes by position."""
    own = index_of(values)
    if own is None or index is None or own.equals(index):
        return values
    places = own.get_indexer(index) if own.is_unique and own.nlevels == index.nlevels else np.array([-1])
    if (places < 0).any():
        raise ValueError(
            f"the index of {what} does not have each label of the data's once; align them, or pass .to_numpy()"
        )
    return values.iloc[places]


@dataclass
class Columns:
    """A table's columns, whose names are empty for a plain array, and those such as its index."""

    named: list[tuple[str, Any]]
    extra: dict[str, Any] = field(default_factory=dict)
    index: Any = None
    units: dict[str, str] = field(default_factory=dict)

    def add(self, name: str, values: Any) -> None:
        self.extra[name] = aligned(values, self.index, name)

    def plain(self) -> list[Column]:
        taken = {name for name, _ in self.named}
        extra = [(name, values, True) for name, values in self.extra.items() if name not in taken]
        named = [(name, values, name.startswith("__index_level_")) for name, values in self.named]
        return [_column(name, values, only, self.units.get(name, "")) for name, values, only in named + extra]


def _of_pandas(frame: Any) -> Columns:
    index = frame.index
    extra = {str(name): index.get_level_values(j) for j, name in enumerate(index.names) if name is not None}
    if not extra and index.nlevels == 1 and index.dtype.kind not in "iuf":
        extra["time" if index.dtype.kind == "M" else "row labels"] = index
    named = [("", frame)] if frame.ndim == 1 else [(str(name), column) for name, column in frame.items()]
    return Columns(named, extra, index)


def _by_observation(data: Any) -> Any:
    """A ragged Dataset has some variables for each track, and a count or an index of its observations."""
    for name, own in data.variables.items():
        if own.ndim != 1 or own.dtype.kind not in "iuf":
            continue
        if own.attrs.get("instance_dimension") in data.dims:
            tracks, rows, numbers = own.attrs["instance_dimension"], own.dims[0], own.values.astype(int)
        elif "sample_dimension" in own.attrs or str(name).lower() in ("rowsize", "row_size"):
            tracks, numbers = own.dims[0], np.repeat(np.arange(own.size), own.values.astype(int))
            rows = next((dim for dim, size in data.sizes.items() if size == len(numbers) and dim != tracks), None)
            if rows is None:
                raise ValueError(
                    f"the row sizes in {name!r} add up to {len(numbers)}, and no dimension is as long"
                )
        else:
            continue
        return data.assign_coords({tracks: data[tracks]}).isel({tracks: type(data[name])(numbers, dims=rows)})
    return data


def _of_xarray(data: Any) -> Columns | None:
    if hasattr(data, "data_vars"):
        data = _by_observation(data)
        columns = _of_pandas(data.to_dataframe())
        columns.units = {str(name): unit_of(own) for name, own in data.variables.items()}
        coordinates = {str(name) for name in data.coords}
        columns.extra |= {name: values for name, values in columns.named if name in coordinates}
        columns.named = [(name, values) for name, values in columns.named if name not in coordinates]
        return columns
    if data.ndim == 1:
        return Columns([("", data)], {str(name): own for name, own in data.coords.items() if own.ndim == 1})
    # Text along one of two dimensions names the columns.
    labelled = [dim for dim in data.dims if dim in data.coords and data[dim].dtype.kind in "OSUT"]
    return _of_xarray(data.to_dataset(labelled[-1])) if labelled and data.ndim == 2 else None


def _of_records(array: Any) -> Columns:
    named: list[tuple[str, Any]] = []
    for name in array.dtype.names:
        values = array[name]
        parts = np.reshape(values, (len(values), -1)).T if np.ndim(values) > 1 else None
        named += [(name, values)] if parts is None else [(f"{name}_{j + 1}", one) for j, one in enumerate(parts)]
    return Columns(named)


def table_of(data: Any) -> Columns | None:
    """Of pandas, Polars, Arrow, xarray, a mapping or a structured array; otherwise None."""
    if hasattr(data, "coords") and hasattr(data, "dims"):
        return _of_xarray(data)
    if index_of(data) is not None:
        return _of_pandas(data)
    if isinstance(data, Mapping):
        index = next((index_of(column) for column in data.values() if index_of(column) is not None), None)
        named = [(str(name), aligned(column, index, f"the column {name!r}")) for name, column in data.items()]
        return Columns(named, {}, index)
    if hasattr(data, "collect_schema") and not hasattr(data, "get_column"):  # Polars' LazyFrame
        data = data.collect()
    if getattr(getattr(data, "dtype", None), "names", None):
        return _of_records(data)
    if hasattr(data, "column_names"):  # Arrow
        return Columns([(name, data.column(j)) for j, name in enumerate(data.column_names)])
    return Columns([(str(name), data[name]) for name in data.columns]) if hasattr(data, "columns") else None


def columns_of(data: Any, what: str = "the data") -> Columns:
    """Of a table, or of an array of shape (rows,) or (rows, coordinates)."""
    if (table := table_of(data)) is not None:
        return table
    array = np.atleast_1d(_as_array(data, what))
    if array.ndim > 2:
        raise ValueError(f"{what} has the shape {array.shape}, and must be (rows,) or (rows, coordinates)")
    return Columns(
        [("", column) for column in (array.T if array.ndim == 2 else [array])], units={"": unit_of(data)}
    )


def is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)
