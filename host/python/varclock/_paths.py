"""Models of whole paths."""

from typing import Any, Literal, overload

import numpy as np

from ._model import KINDS, Model
from ._request import Names, Request, names_of, range_of
from ._results import Table, Verdict
from ._running import Seed, device_among
from ._spots import spots_of
from ._tables import Array
from ._training import Law, Path, add_law, ranges_of


class PathComparison(Verdict):
    """Whether tracks could be the model's paths.

    `fits` and `p_value` are the verdict, and `details` is the command line's verdict.json. `table` has each
    quantity for the tracks, the model and its Gaussian process.
    """

    def __init__(self, details: str, sentence: str, table: dict[str, Any], figure: Any) -> None:
        super().__init__(details, sentence, "", table, figure)


def _table_of_paths(
    columns: list[str], positions: Array, first_frames: Array, names: Any, more: Any, has_dates: bool
) -> Table:
    """With the columns of the command line's CSV."""
    count, frames = len(first_frames), positions.shape[-2]
    table = Table(
        track=np.repeat(np.arange(count), frames),
        frame=(first_frames[:, None] + np.arange(frames)).astype(np.int64).ravel(),
        **Table.of_rows(columns, positions),
    )
    for name, values in Table.of_names(names).items():
        table[f"from_{name}"] = np.repeat(values, count * frames // len(values))
    table.update(Table.of_rows(*more) if more[0] else {})
    if has_dates and "time" in table:
        table["time"] = np.round(1000 * table["time"]).astype("datetime64[ms]")
    return table


class PathModel(Model):
    """From `learn_paths`: a Gaussian process with the variance law, and a network for what that misses.

    Tracks are a table or a file of spots, an array of shape (tracks, frames, d), or a list of arrays of shape
    (frames, d). For arrays, `at` may have a value for each track. `**reading` takes the flags that say how spots
    are read, such as pixel_size and position_columns. What asks for the distribution at one time is refused.
    """

    @overload
    def paths(self, n: int, length: int, *, as_table: Literal[True], **options: Any) -> Table: ...
    @overload
    def paths(self, n: int, length: int, **options: Any) -> Array: ...
    def paths(
        self,
        n: int,
        length: int,
        *,
        at: Any = None,
        from_: Any = None,
        as_table: bool = False,
        seed: Seed = None,
        **reading: Any,
    ) -> Array | Table:
        """Draw `n` paths of `length` steps, of shape (n, length + 1, d).

        They start at 0, at a given position, or for a series about one mean anywhere that it goes. `from_` has
        tracks to continue from their last spots, and the shape is then (tracks, n, length + 1, d). `as_table`
        gives a Table of spots, in which a forecast has its track's id, its time, and its longitude and latitude.
        """
        options = reading | dict(n=n, length=length, seed=seed, as_table=as_table)
        shape, values, *beside = self._call("paths", self._tracks("from", from_, at, options))
        positions = values.reshape(*shape, len(self.columns))
        return _table_of_paths(list(self.columns), positions, *beside) if as_table else positions

    def log_prob(
        self, data: Any, time: Any = None, *, at: Any = None, as_table: bool = False, **reading: Any
    ) -> Any:
        """The log density of each track's steps, given its start, in the order of the tracks' numbers.

        `as_table` gives a Table, with each track's id beside its "logp".
        """
        found = self._call("logp-of-tracks", self._tracks("data", data, at, reading | dict(time=time)))
        return Table.of_names(found) if as_table else np.array(found["logp"])

    def infer(self, data: Any = None, *, fit: Names, at: Any = None, each: bool = False, **options: Any) -> Any:
        """Fit conditions that all the tracks share, or with `each` give a Table with a row for each track.

        `prior` and `posterior` are as for any model. The positions' noise is measured, unless position_noise
        states it.
        """
        prior, posterior = options.pop("prior", None), options.pop("posterior", None)
        return self._fit(self._tracks("data", data, at, options), fit, prior, posterior, each)

    def validate(  # type: ignore[override]
        self, data: Any, *, at: Any = None, calibration: bool = False, **options: Any
    ) -> Verdict:
        """Test tracks against `n` drawn paths. With `calibration`, fit each track at its known conditions."""
        request = self._tracks("data", data, at, options)
        return (
            self._calibration(request) if calibration else PathComparison(*self._call("validate-paths", request))
        )

    def plot(self, data: Any = None) -> Any:
        """Draw some paths, beside the tracks `data` if they are given, and return the Matplotlib figure."""
        return super().plot() if data is None else self.validate(data).plot()

    def _tracks(self, option: str, tracks: Any, at: Any, options: dict[str, Any]) -> Request:
        beside = self._request({}, at)
        if tracks is None and beside.per_row:
            raise ValueError("at takes one value of each condition here")
        request = Request(options | {"at": beside.options.get("at") or None})
        if tracks is not None:
            request.options[option] = request.rows("the tracks", spots_of(tracks, beside.per_row))
        return request


KINDS["learn-paths"] = PathModel


def _is_one_range(bounds: Any) -> bool:
    return isinstance(bounds, tuple | list) and not any(isinstance(end, str) for end in bounds)


def learn_paths(
    *tracks: Any,
    given: Any = None,
    categories: Names | None = None,
    memory: int | None = None,
    bounds: Any = None,
    law: Law | None = None,
    t_obs: float | None = None,
    added_variance: Any = None,
    law_columns: Names | None = None,
    out: Path | None = None,
    seed: Seed = 0,
    **options: Any,
) -> PathModel:
    """Learn whole paths from tracks, keeping their variance law up to a lag of `memory` frames (64).

    Each of `tracks` is one movie: spots as `tracks` takes them, an array of shape (tracks, frames, d), or a list
    of arrays of shape (frames, d). `given` names columns that hold for a whole track, or a column of the position.
    For arrays it may map each name to a value for each track.

    A series whose law saturates returns to its mean. `bounds` is (low, high) for every axis, or maps some axes to
    theirs; an open end is None.

    A `law`, as in `train`, replaces the measured one; its times are frames, or in the unit of frame_interval.
    `**options` takes the other flags of `varclock learn-paths`, such as pixel_size, steps and threads.
    """
    per_track = {str(name): given[name] for name in given} if hasattr(given, "keys") else {}
    options |= dict(
        given=list(per_track) or names_of(given) or None, categories=names_of(categories) or None, memory=memory,
        t_obs=t_obs, added_variance=added_variance, law_columns=law_columns, out=out, seed=seed,
    )  # fmt: skip
    options["bounds"] = [range_of(bounds)] if _is_one_range(bounds) else ranges_of(bounds, "bounds")
    request, device = Request(options), device_among(options)
    request.movies([spots_of(movie, per_track) for movie in tracks])
    add_law(request, law)
    return PathModel(device.call("learn-paths", request), device)
