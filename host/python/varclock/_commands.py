"""Commands whose results are folders of files. Each runs as the command line, in a process of its own."""

import csv
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ._drawing import LINE, POINTS, Drawn, panel, series
from ._results import Table, columns_of_csv
from ._running import report, seed_of
from ._tables import Array, columns_of, is_path

PathName = str | os.PathLike[str]


def _run(words: list[Any], options: dict[str, Any]) -> str:
    for name, value in (options | ({"seed": seed_of(options["seed"])} if "seed" in options else {})).items():
        flag = "-n" if name == "n" else "--" + name.replace("_", "-")
        if value is True:
            words.append(flag)
        elif value is not None and value is not False:
            text = (
                ",".join(map(str, value)) if isinstance(value, list | tuple | range | np.ndarray) else str(value)
            )
            words += [flag, text] if flag == "-n" else [f"{flag}={text}"]
    home = str(Path(__file__).absolute().parent.parent)  # wherever this package was found
    start = "import sys; sys.path.insert(0, sys.argv.pop(1)); from varclock.__main__ import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", start, home, *map(str, words)], capture_output=True, text=True, errors="replace"
    )
    if done.returncode != 0:
        raise (ValueError if done.returncode == 2 else RuntimeError)(done.stderr.rpartition("error: ")[2].strip())
    for line in done.stderr.splitlines():
        report(line.startswith("warning: "), line.removeprefix("warning: "))
    return done.stdout


@contextmanager
def _folders(out: PathName | None) -> Iterator[tuple[Path, Path]]:
    """One for scratch, and one for the results."""
    with tempfile.TemporaryDirectory() as scratch:
        yield Path(scratch), Path(scratch, "out") if out is None else Path(out)


def _table(path: Path) -> Table:
    with path.open() as lines:
        return Table(zip(next(lines).strip().split(","), np.loadtxt(lines, delimiter=",", ndmin=2).T, strict=True))


@dataclass(repr=False)
class Tracks(Drawn):
    """Steps from tracks.

    `entrance` has the steps of one frame, and `lags` those at each lag, with a column "track". `variance` has each
    axis's variance, mean and kurtosis against the lag. `steps` has every step with its start, if that was asked
    for. `law` holds the keywords with which `train` follows each axis's law and drift.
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

    Each of `spots` is one movie: a DataFrame such as trackpy's, a dict of arrays, or the path of an export. With
    `steps`, every step is kept for `learn`. `out` keeps the files. `**options` takes the other flags of
    `varclock tracks`, such as pixel_size, frame_interval and box.
    """
    with _folders(out) as (scratch, folder):
        files = []
        for number, movie in enumerate(spots):
            if is_path(movie):
                files.append(os.path.abspath(movie))
                continue
            table = {
                name: np.array(texts)[values.astype(int)] if texts else values
                for name, values, texts, _ in columns_of(movie).plain()
            }
            files.append(str(scratch / f"spots_{number + 1}.csv"))
            with open(files[-1], "w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows(
                    [table, *zip(*(np.asarray(column).tolist() for column in table.values()), strict=True)]
                )
        every_step = scratch / "steps.csv" if steps else None
        _run(
            ["tracks", *files],
            options
            | {"max_lag": max_lag, "lags": lags, "out": folder, "track_ids": True, "steps_out": every_step},
        )
        by_lag = {int(path.stem[4:]): _table(path) for path in folder.glob("lag_[0-9]*.csv")}
        return Tracks(
            _table(folder / "entrance.csv"),
            dict(sorted(by_lag.items())),
            _table(folder / "variance.csv"),
            _table(every_step) if every_step else None,
        )


def field(out: PathName, *, grid: int, **options: Any) -> Path:
    """Write a synthetic turbulent magnetic field to `out`, and return that path, for `trace`.

    `**options` takes the flags of `varclock field`. Quantities have their units, as in box="461um".
    """
    for line in _run(["field"], options | {"grid": grid, "out": os.fspath(out)}).splitlines():
        report(False, line)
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
    with _folders(out) as (scratch, folder):
        if not isinstance(field, str | os.PathLike):
            np.save(scratch / "field.npy", field)
            field = scratch / "field.npy"
        _run(
            ["trace"],
            options | {"field": os.fspath(field), "energy": energy, "length": length, "n": n, "out": folder},
        )
        names = ("entrance", "variance", "moments", "coefficients", "profile", "ring")
        return Beam(
            np.load(folder / "particles.npy"),
            *(Table(columns_of_csv((folder / f"{name}.csv").read_text().splitlines())) for name in names),
        )
