"""The verbs that need no model: files, tracks, fields and beams."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ._drawing import LINE, POINTS, Drawn, panel, series
from ._request import Names, Request
from ._results import Table
from ._running import device_among
from ._spots import spots_of
from ._tables import Array, is_path, numbers

PathName = str | os.PathLike[str]


def read(
    path: str | os.PathLike[str], columns: Names | None = None, *, weights: str | None = None, **table: Any
) -> Table:
    """Read samples from any file that the command line reads. Their weights, if any, are the column "weight".

    `table` takes delimiter, decimal, header and skip_lines, for a file that is not recognised without them.
    """
    request = Request(table | {"FILE": os.fspath(path), "columns": columns, "weights": weights})
    return Table.of_rows(*device_among({}).call("read", request))


@dataclass(repr=False)
class Tracks(Drawn):
    """Steps from tracks.

    `entrance` has the steps of one frame, and `lags` those at each lag, with a column "track". `variance` has each
    axis's variance, mean and kurtosis against the lag. That variance allows for tracks that end sooner; the plain
    mean squared displacement is beside it. `steps` has every step with its start, if that was asked for. `law`
    holds the keywords with which `train` follows each axis's law and drift.
    """

    entrance: Table
    lags: dict[int, Table]
    variance: Table
    steps: Table | None = None

    @property
    def law(self) -> dict[str, Any]:
        axes = self._axes()
        return {
            "law": self.variance,
            "law_columns": ["lag", *(f"variance_{axis}" for axis in axes)],
            "drift_columns": [f"mean_{axis}" for axis in axes],
        }

    def _axes(self) -> list[str]:
        return [name[1:] for name in self.entrance if name != "track"]

    def _figure(self) -> dict[str, Any]:
        def against_lag(name: str) -> tuple[Any, ...]:
            return panel(
                "lag",
                name,
                [
                    series(axis, POINTS, j, self.variance["lag"], self.variance[f"{name}_{axis}"])
                    for j, axis in enumerate(self._axes())
                ],
            )

        return {
            "title": "Displacements",
            "columns": 3,
            "panels": [*map(against_lag, ("mean", "variance", "kurtosis"))],
        }

    def __repr__(self) -> str:
        tracks = self.entrance["track"]
        axes = ", ".join(self._axes())
        return f"<{len(np.unique(tracks))} tracks with {len(tracks)} steps in {axes}, at {len(self.lags)} lags>"


def tracks(
    *spots: Any,
    max_lag: int | None = None,
    lags: Sequence[int] | None = None,
    steps: bool = False,
    out: PathName | None = None,
    **options: Any,
) -> Tracks:
    """Turn linked spots into steps, and their variance against the lag.

    Each of `spots` is one movie: a DataFrame such as trackpy's, a dict of arrays, an array of shape
    (tracks, frames, d), or the path of an export. With `steps`, every step is kept for `learn`. `out` keeps the
    files. `**options` takes the other flags of `varclock tracks`, such as pixel_size, frame_interval and box.
    """
    request = Request(options | dict(max_lag=max_lag, lags=lags, steps=steps, out=out, track_ids=out is not None))
    request.movies([movie if getattr(movie, "ndim", 0) == 2 else spots_of(movie, {}) for movie in spots])
    entrance, by_lag, variance, every = device_among(options).call("tracks", request)
    return Tracks(
        Table.of_rows(*entrance),
        {lag: Table.of_rows(*rows) for lag, rows in by_lag.items()},
        Table.of_lists(variance),
        Table.of_rows(*every) if steps else None,
    )


def field(out: PathName, *, grid: int, **options: Any) -> Path:
    """Write a turbulent magnetic field to `out`, and return that path, for `trace`.

    It is synthetic, or with mhd=True a solution of the MHD equations. Several snapshots are numbered, as in
    field-001.npy for out="field.npy".

    `**options` takes the flags of `varclock field`. Quantities have their units, as in box="461um".
    """
    device_among(options).call("field", Request(options | {"grid": grid, "out": out}))
    return Path(out)


@dataclass(repr=False)
class Beam(Drawn):
    """Traced particles, in SI units.

    `particles` has x, y, z, vx, vy and vz at the end. `entrance` and `variance` are for `train`. `moments`,
    `coefficients`, `profile` and `ring` are the command line's tables of those names.
    """

    particles: Array
    entrance: Table
    variance: Table
    moments: Table
    coefficients: Table
    profile: Table
    ring: Table

    def _figure(self) -> dict[str, Any]:
        curves = [
            (self.moments, "length", "v_perp_rms"),
            (self.moments, "length", "vx_kurtosis"),
            (self.profile, "radius", "flux"),
        ]
        return {
            "title": "The beam, in SI units",
            "columns": 3,
            "panels": [panel(x, y, [series("", LINE, 0, table[x], table[y])]) for table, x, y in curves],
        }

    def __repr__(self) -> str:
        length, speed = self.moments["length"][-1], self.moments["v_perp_rms"][-1]
        return f"<{len(self.particles)} particles after {length:g} m, rms transverse speed {speed:.4g} m/s>"


def trace(field: Any, *, energy: str, length: str, n: int, out: PathName | None = None, **options: Any) -> Beam:
    """Push charged particles through a periodic magnetic field.

    `field` is a path, or an array of shape (nx, ny, nz, 3) in tesla, which needs box. Quantities have their units,
    as in energy="3MeV". `out` keeps the files. `**options` takes the other flags of `varclock trace`, such as
    species.
    """
    request = Request(
        options | dict(field=field if is_path(field) else None, energy=energy, length=length, n=n, out=out)
    )
    if not is_path(field):
        if np.ndim(field) != 4 or np.shape(field)[3] != 3:
            raise ValueError(f"the field has the shape {np.shape(field)}, and needs (nx, ny, nz, 3)")
        request.tables["field"] = numbers(field, "the field").astype(np.float32)
    particles, entrance, tables = device_among(options).call("trace", request)
    names = ("variance", "moments", "coefficients", "profile", "ring")
    return Beam(
        particles.reshape(-1, 6), Table.of_rows(*entrance), *(Table.of_lists(tables[name]) for name in names)
    )
