"""What both kinds of model have."""

import functools
import json
import math
import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from . import _native
from ._results import Fit, Moments, Verdict, columns_of_csv
from ._rows import Choice, Names, Rows, names_of
from ._running import UNSTATED, WARNING, Device, Seed, check_keywords, report, seed_of
from ._tables import Array, numbers

Times = float | Sequence[float] | Array
At = Mapping[str, float]


def _windows(window: Any) -> list[tuple[float, float]] | None:
    if window is None:
        return None
    pairs = window if np.ndim(window[0]) else [window]
    return [(-math.inf if low is None else low, math.inf if high is None else high) for low, high in pairs]


class Model:
    """A model from `train`, `learn` or `load`. It can be pickled, and used from several threads or processes.

    Rows are an array of shape (N,) or (N, d), a DataFrame, a dict of arrays, or the path of a file. `at` gives a
    learned model's conditions for all rows. `**solver` takes steps and dense; for a model from `train` also k0
    and solver, and in `log_prob` divergence and probes.
    """

    columns: list[str]
    _SOLVER_OPTIONS: tuple[str, ...] = ("steps", "dense")

    def __init__(self, native: Any, device: Device) -> None:
        self._native, self._device = native, device
        self._bytes: bytes | None = None
        self._unseeded_calls = 0

    def sample(
        self,
        n: int,
        time: Times | None = None,
        *,
        at: At | None = None,
        seed: Seed = UNSTATED,
        direct: bool = False,
        **solver: Any,
    ) -> Array:
        """Draw `n` rows: of shape (n, d), or (times, n, d) for a list of times.

        With `direct` they come from the closed form, and the network has no part in them. `seed` is an
        integer, a NumPy Generator, or None for fresh draws. Left out it is 0, so every call has the same noise.
        """
        self._unseeded_calls += seed is UNSTATED
        if seed is UNSTATED and self._unseeded_calls == 2:
            report(WARNING, "these draws repeat the noise of the last call; for independent ones pass seed=None")
        drawn = self._sample(
            self._times(time), at, self._options(solver) | {"n": n, "seed": seed_of(seed), "direct": direct}
        )
        return drawn.reshape(*([-1] if np.shape(np.asarray(time)) else []), n, len(self.columns))

    def moments(
        self,
        time: Times | None = None,
        *,
        at: At | None = None,
        n: int | None = None,
        seed: Seed = 0,
        **solver: Any,
    ) -> Moments:
        """The model's mean, variance and excess kurtosis, beside the law's.

        One coordinate has no sampling noise, unless `n` asks for particles. Several take 100,000.
        """
        text = self._moments(self._times(time), at, self._options(solver) | {"n": n, "seed": seed_of(seed)})
        return Moments(columns_of_csv(text.splitlines(), ("column",)))

    def log_prob(
        self,
        data: Any,
        time: float | None = None,
        *,
        at: At | None = None,
        columns: Names | None = None,
        seed: Seed = 0,
        **solver: Any,
    ) -> Array:
        """The log density of each row, in nats, for a density in the data's units."""
        choice = Choice(columns, self.columns, may_leave_out=False)
        return self._log_prob(
            data,
            choice,
            self._one_time(time),
            at,
            self._options(solver, "divergence", "probes") | {"seed": seed_of(seed)},
        )

    def transport(
        self,
        data: Any,
        start: float | At,
        to: float | At,
        *,
        at: At | None = None,
        columns: Names | None = None,
        **solver: Any,
    ) -> Array:
        """Carry rows from one time to another, or along any one condition of a learned model, as in {"z": 0.5}.

        This maps one distribution onto another. A row's image is not where that particle was.
        """
        choice = Choice(columns, self.columns, may_leave_out=False)
        return self._transport(data, choice, start, to, at, self._options(solver)).reshape(-1, len(self.columns))

    def infer(
        self,
        data: Any = None,
        *,
        fit: Names,
        snapshots: Mapping[float, Any] | None = None,
        at: At | None = None,
        columns: Names | None = None,
        groups: str | None = None,
        weights: str | None = None,
        resolution: Times | None = None,
        window: Any = None,
        histogram: bool = False,
        seed: Seed = 0,
        **solver: Any,
    ) -> Fit:
        """Fit "k0", "tau-c" or a learned model's conditions, with 95% intervals.

        `snapshots` maps each time to its rows. A learned model also takes `data`, with its conditions in columns.
        `groups` names the column of each row's track or run.

        A detector blurs by the standard deviation `resolution`, and sees only the `window` (low, high); give one
        for all coordinates, or a list. With `histogram`, rows are the centres of equal bins, and then a count.
        """
        if not names_of(fit):
            raise ValueError("fit needs the name of at least one parameter")
        options = self._options(solver) | self._detector(resolution, window, histogram) | {"seed": seed_of(seed)}
        choice = Choice(columns, self.columns, groups, weights, histogram=histogram)
        rows, options["fit"] = self._observed(data, snapshots, choice, at, names_of(fit))
        return Fit(
            self._call("infer", rows, options),
            functools.partial(self._call, "infer", rows, options | {"figure": True}),
        )

    def validate(
        self,
        data: Any = None,
        *,
        snapshots: Mapping[float, Any] | None = None,
        at: At | None = None,
        columns: Names | None = None,
        groups: str | None = None,
        weights: str | None = None,
        resolution: Times | None = None,
        window: Any = None,
        histogram: bool = False,
        n: int | None = None,
        seed: Seed = 0,
        **solver: Any,
    ) -> Verdict:
        """Test whether the model describes observed rows, which are given as in `infer`.

        A right model is rejected one time in twenty. `n` is the number of the model's own samples.
        """
        options = (
            self._options(solver) | self._detector(resolution, window, histogram) | {"n": n, "seed": seed_of(seed)}
        )
        rows, _ = self._observed(
            data, snapshots, Choice(columns, self.columns, groups, weights, histogram=histogram), at, []
        )
        self._check_times(list(snapshots or ()), options)
        return Verdict(self._call("validate", rows, options))

    def info(self) -> dict[str, Any]:
        """The whole configuration, as `varclock info --json` prints it."""
        return json.loads(self._native.config())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as one file, which the command line opens too."""
        self._native.save(os.fspath(path))

    def __reduce__(self) -> tuple[Any, ...]:
        if self._bytes is None:
            with tempfile.TemporaryDirectory() as folder:
                self.save(path := Path(folder, "model"))
                self._bytes = path.read_bytes()
        return _from_bytes, (self._bytes, tuple(self._device.options.items()))

    def _call(self, method: str, *arguments: Any) -> Any:
        with self._device.runner() as runner:
            return getattr(self._native, method)(runner, *arguments)

    def _options(self, solver: dict[str, Any], *more: str) -> dict[str, Any]:
        check_keywords(solver, self._SOLVER_OPTIONS + (more if "solver" in self._SOLVER_OPTIONS else ()))
        return solver

    @staticmethod
    def _times(time: Times | None) -> list[float]:
        times = [] if time is None else numbers(time, "time").ravel().tolist()
        if time is not None and not times:
            raise ValueError("time is an empty list")
        return times

    def _one_time(self, time: Any) -> float | None:
        times = self._times(time)
        if len(times) > 1:
            raise ValueError("this takes one time for all rows")
        return times[0] if times else None

    @staticmethod
    def _detector(resolution: Times | None, window: Any, histogram: bool) -> dict[str, Any]:
        return {
            "resolution": None if resolution is None else numbers(resolution, "resolution"),
            "window": _windows(window),
            "histogram": histogram,
        }

    def _check_times(self, times: list[float], options: dict[str, Any]) -> None:
        """Warns of times that the model does not resolve."""

    def _sample(self, times: list[float], at: At | None, options: dict[str, Any]) -> Array:
        raise NotImplementedError

    def _moments(self, times: list[float], at: At | None, options: dict[str, Any]) -> str:
        raise NotImplementedError

    def _log_prob(
        self, data: Any, choice: Choice, time: float | None, at: At | None, options: dict[str, Any]
    ) -> Array:
        raise NotImplementedError

    def _transport(
        self, data: Any, choice: Choice, start: Any, to: Any, at: At | None, options: dict[str, Any]
    ) -> Array:
        raise NotImplementedError

    def _observed(
        self, data: Any, snapshots: Mapping[float, Any] | None, choice: Choice, at: At | None, fit: list[str]
    ) -> tuple[Rows | list[tuple[float, Rows]], list[Any]]:
        """The rows and the fitted parameters, as the library takes them."""
        raise NotImplementedError


def load(path: str | os.PathLike[str], **device: Any) -> Model:
    """Open a model that Python or the command line saved.

    `**device` takes threads, device, precision, kernels, simd and quiet, for all that the model then does.
    """
    from ._learned import LearnedModel
    from ._trained import TrainedModel

    name = os.fspath(path)
    model: Model
    if _native.is_learned(name):
        learned = _native.Learned.load(name)
        model, finished = LearnedModel(learned, Device(device)), learned.is_finished()
    else:
        trained = _native.Trained.load(name)
        model, finished = TrainedModel(trained, Device(device)), trained.steps_left() == 0
    if not finished:
        report(WARNING, "this model's training is not finished; repeat its call with resume=True")
    return model


# A pool sends the model along with every task, and a worker then keeps it warm.
@functools.lru_cache(maxsize=4)
def _from_bytes(contents: bytes, device: tuple[tuple[str, Any], ...]) -> Model:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model")).write_bytes(contents)
        return load(path, **dict(device))
