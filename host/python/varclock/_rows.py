"""Users' data as the rows that the library takes."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import _native
from ._results import Table
from ._running import Device, check_keywords
from ._tables import Columns, columns_of, is_path

Names = str | Sequence[str]
Rows = dict[str, Any]

TABLE_OPTIONS = ("delimiter", "decimal", "header", "skip_lines")


def names_of(names: Names | None) -> list[str]:
    if isinstance(names, str):
        return [name.strip() for name in names.split(",")] if "," in names else [names]
    return [] if names is None else [str(name) for name in np.atleast_1d(np.asarray(names, object))]


@dataclass
class Choice:
    """Which parts of the data are wanted. `groups` and `weights` are the name of a column, or an array."""

    columns: Names | None = None
    expected: Sequence[str] = ()
    groups: Any = None
    weights: Any = None
    conditions: Sequence[str] = ()
    given: Mapping[str, float] = field(default_factory=dict)
    unknown: Sequence[str] = ()
    spans: Sequence[float] = ()
    histogram: bool = False
    may_leave_out: bool = True
    skips_identifiers: bool = True
    time: float | None = None
    table: dict[str, Any] = field(default_factory=dict)


def _name_columns(columns: Columns, names: list[str], has_counts: bool) -> None:
    """For an array, `columns=` gives names and does not choose."""
    names = [*names, "count"] if has_counts else names
    if len(set(names)) != len(names) or len(names) != len(columns.named):
        shape = len(columns.named[0][1]), len(columns.named)
        raise ValueError(f"the data has the shape {shape}, but each row must hold {', '.join(names)}")
    columns.named = [(name, values) for name, (_, values) in zip(names, columns.named, strict=True)]


def rows_of(data: Any, choice: Choice, device: Device) -> Rows:
    """From an array, a table, or the path of a file."""
    names = names_of(choice.columns)
    options = vars(choice) | choice.table | {"columns": names}
    roles = {role: options[role] for role in ("groups", "weights") if not isinstance(options[role], str | None)}
    if is_path(data):
        for role in roles:
            raise ValueError(f"{role} must be the name of a column, since the data is a file")
        source: Any = os.fsencode(data)
    else:
        columns = columns_of(data)
        if names and columns.named and not any(name for name, _ in columns.named):
            _name_columns(columns, names, choice.histogram and choice.weights is None)
            options["columns"] = [name for name in names if name not in choice.conditions]
        for role, values in roles.items():
            options[role] = f"{role}="
            columns.add(f"{role}=", values)
        source = columns.plain()
    with device.runner() as runner:
        return _native.read(runner, source, options)


def join_rows(parts: Sequence[Rows]) -> Rows:
    joined = dict(parts[0])
    for name in ("values", "conditions", "groups", "weights"):
        present = [part[name] for part in parts if part[name] is not None]
        if present and len(present) < len(parts):
            raise ValueError(f"only some of the snapshots have {name}")
        joined[name] = np.concatenate(present) if present else None
    return joined


def read(
    path: str | os.PathLike[str], columns: Names | None = None, *, weights: str | None = None, **table: Any
) -> Table:
    """Read samples from any file that the command line reads. Their weights, if any, are the column "weight".

    `table` takes delimiter, decimal, header and skip_lines, for a file that is not recognised without them.
    """
    check_keywords(table, TABLE_OPTIONS)
    choice = Choice(columns, weights=weights, skips_identifiers=False, table=table)
    rows = rows_of(os.fspath(path), choice, Device({"device": "cpu"}))
    found = Table(zip(rows["columns"], rows["values"].reshape(-1, len(rows["columns"])).T, strict=True))
    if rows["weights"] is not None:
        found["weight"] = rows["weights"]
    return found
