"""Models of whole paths."""

import json
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._drawing import Drawn
from ._model import KINDS, Model
from ._request import Names, Request, names_of
from ._results import Fit, Table, Verdict
from ._running import Seed, device_among
from ._tables import Array, is_path, numbers
from ._training import Law, Path, add_law


def _is_array(tracks: Any) -> bool:
    """Of positions. Records, tables and files are spots."""
    if isinstance(tracks, np.ndarray):
        return tracks.dtype.names is None
    return isinstance(tracks, list | tuple) and not any(is_path(one) or hasattr(one, "keys") for one in tracks)


def _spots(tracks: Any, per_track: Mapping[str, Any]) -> Any:
    """Arrays of positions as a table of spots. A spot that is NaN is a gap."""
    if not _is_array(tracks):
        if per_track:
            raise ValueError("a table or a file of spots has its conditions in columns, and not in arrays")
        return tracks
    paths = [np.asarray(np.ma.filled(path, np.nan)) for path in tracks]
    if not paths or len({path.shape[1:] for path in paths}) > 1 or paths[0].ndim != 2 or paths[0].shape[1] > 3:
        raise ValueError("an array of tracks has the shape (tracks, frames, d), with d from 1 to 3")
    lengths = [len(path) for path in paths]
    positions = np.concatenate(paths)
    seen = ~(positions != positions).any(axis=1)
    track = np.repeat(np.arange(len(paths)), lengths)[seen]
    if len(np.unique(track)) < len(paths):
        raise ValueError("a track of the array has no position; leave it out")
    spots = {"track": track, "frame": np.concatenate([*map(np.arange, lengths)])[seen]}
    spots |= dict(zip("xyz", numbers(positions[seen], "the tracks").T, strict=False))
    for name, values in per_track.items():
        if name in spots or np.shape(values) != (len(paths),):
            raise ValueError(f"{name!r} needs a value for each of the {len(paths)} tracks, and a name of its own")
        spots[name] = np.asarray(values)[track]
    return spots


class PathComparison(Drawn):
    """Observed tracks beside the model's paths and those of its Gaussian process.

    `table` has each quantity for all three, and `details` is the command line's verdict.json. It gives distances
    and their sampling noise, and is no test, so it is neither true nor false.
    """

    def __init__(self, details: str, sentence: str, table: dict[str, Any], figure: Any) -> None:
        self.details: dict[str, Any] = json.loads(details)
        self.table, self._described, self._sentence = Table.of_lists(table), figure, sentence

    def _figure(self) -> dict[str, Any]:
        return self._described

    def __bool__(self) -> bool:
        raise TypeError("a comparison of paths has no verdict; see its details")

    def __repr__(self) -> str:
        return textwrap.fill(self._sentence, 100)


class PathModel(Model):
    """From `learn_paths`: a Gaussian process with the variance law, and a network for what that misses.

    Tracks are a table or a file of spots, an array of shape (tracks, frames, d), or a list of arrays of shape
    (frames, d). For arrays, `at` may have a value for each track. `**reading` takes the flags that say how spots
    are read, such as pixel_size and position_columns. What asks for the distribution at one time is refused.
    """

    def paths(
        self, n: int, length: int, *, at: Any = None, from_: Any = None, seed: Seed = None, **reading: Any
    ) -> Array:
        """Draw `n` paths of `length` steps, of shape (n, length + 1, d). They start at 0, or at a given position.

        `from_` has tracks to continue from their last spots, and the shape is then (tracks, n, length + 1, d).
        """
        request = self._tracks("from", from_, at, reading | dict(n=n, length=length, seed=seed))
        shape, values = self._call("paths", request)
        return values.reshape(*shape, len(self.columns))

    def log_prob(self, data: Any, time: Any = None, *, at: Any = None, **reading: Any) -> Array:
        """The log density of each track's steps, given its start, in the order of the tracks' numbers."""
        return self._call("logp", self._tracks("data", data, at, reading | dict(time=time)))

    def infer(self, data: Any = None, *, fit: Names, at: Any = None, **options: Any) -> Fit:
        """Fit conditions that all the tracks share. `prior` and `posterior` are as for any model."""
        prior, posterior = options.pop("prior", None), options.pop("posterior", None)
        return self._fit(self._tracks("data", data, at, options), fit, prior, posterior)

    def validate(  # type: ignore[override]
        self, data: Any, *, at: Any = None, calibration: bool = False, **options: Any
    ) -> PathComparison | Verdict:
        """Compare tracks with `n` drawn paths. With `calibration`, fit each track at its known conditions."""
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
            request.options[option] = request.rows("the tracks", _spots(tracks, beside.per_row))
        return request


KINDS["learn-paths"] = PathModel


def learn_paths(
    *tracks: Any,
    given: Any = None,
    categories: Names | None = None,
    memory: int | None = None,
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

    A `law`, as in `train`, replaces the measured one; its times are frames, or in the unit of frame_interval.
    `**options` takes the other flags of `varclock learn-paths`, such as pixel_size, steps and threads.
    """
    per_track = {str(name): given[name] for name in given} if hasattr(given, "keys") else {}
    options |= dict(
        given=list(per_track) or names_of(given) or None, categories=names_of(categories) or None, memory=memory,
        t_obs=t_obs, added_variance=added_variance, law_columns=law_columns, out=out, seed=seed,
    )  # fmt: skip
    request, device = Request(options), device_among(options)
    request.movies([_spots(movie, per_track) for movie in tracks])
    add_law(request, law)
    return PathModel(device.call("learn-paths", request), device)
