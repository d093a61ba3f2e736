"""Arrays of positions as a table of spots."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._tables import is_path, numbers

_TIMES = ("frame", "time", "t", "obs", "step")


def _is_array(tracks: Any) -> bool:
    """Of positions. Records, tables and files are spots."""
    if isinstance(tracks, np.ndarray):
        return tracks.dtype.names is None
    return isinstance(tracks, list | tuple) and not any(is_path(one) or hasattr(one, "keys") for one in tracks)


def _refuse_transposed(tracks: NDArray[Any]) -> None:
    """Along time a position moves little by little. From one track to the next it jumps, and has no memory."""
    some: Any = np.ma.masked_invalid(np.ma.asarray(tracks[:200, :200], float))
    if min(some.shape[:2]) < 3:
        return
    across, along, twice = (
        np.ma.filled((later - earlier).var(axis=(0, 1)).sum(), np.nan)
        for later, earlier in ((some[1:], some[:-1]), (some[:, 1:], some[:, :-1]), (some[:, 2:], some[:, :-2]))
    )
    if along > across * (4 if twice < 1.4 * along else 100):
        raise ValueError(
            "the positions change far less along the array's first axis than along its second, so its shape looks "
            "like (frames, tracks, d); pass array.swapaxes(0, 1), or list(array) if it is (tracks, frames, d)"
        )


def _of_data_array(array: Any) -> dict[str, Any]:
    """Of xarray, whose dimensions may come in any order."""
    by_name = [dim for dim in array.dims if str(dim).lower() in _TIMES]
    time = by_name[0] if by_name else array.dims[1]
    others = [dim for dim in array.dims if dim != time]
    axis = next((dim for dim in reversed(others) if array.sizes[dim] <= 3), others[1])
    track = next(dim for dim in others if dim != axis)
    values = array.transpose(track, time, axis).to_numpy()
    labels = array[axis].to_numpy()
    names = [*map(str, labels)] if labels.dtype.kind in "OUT" else "xyz"
    if values.shape[2] > len(names):
        raise ValueError("an array of tracks has the shape (tracks, frames, d), with d from 1 to 3")
    return {
        "track": np.repeat(array[track].to_numpy(), values.shape[1]),
        "time" if str(time).lower() in ("time", "t") else "frame": np.tile(array[time].to_numpy(), len(values)),
        **dict(zip(names, values.reshape(-1, values.shape[2]).T, strict=False)),
    }


def spots_of(tracks: Any, per_track: Mapping[str, Any]) -> Any:
    """A spot that is NaN is a gap. Tables and files stay as they are."""
    if not _is_array(tracks):
        if per_track:
            raise ValueError("a table or a file of spots has its conditions in columns, and not in arrays")
        return _of_data_array(tracks) if hasattr(tracks, "coords") and getattr(tracks, "ndim", 0) == 3 else tracks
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
    if isinstance(tracks, np.ndarray):
        _refuse_transposed(tracks)
    for name, values in per_track.items():
        if name in spots or np.shape(values) != (len(paths),):
            raise ValueError(f"{name!r} needs a value for each of the {len(paths)} tracks, and a name of its own")
        spots[name] = np.asarray(values)[track]
    return spots
