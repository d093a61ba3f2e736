"""A model of any kind."""

import functools
import json
import os
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from . import _native
from ._drawing import draw
from ._priors import prior_word
from ._request import Names, Request, names_of, range_of, word_of
from ._results import Calibration, Fit, Moments, Table, Verdict
from ._running import WARNING, Device, Seed, check_keywords, report
from ._tables import Array, Columns, columns_of, is_path, seconds_of, unit_of

Times = float | Sequence[float] | Array
_SOLVER_OPTIONS = ("steps", "dense", "k0", "solver", "divergence", "probes", "ignore")


def _window(window: Any) -> list[str] | None:
    pairs = [] if window is None else window if np.ndim(window[0]) else [window]
    return [range_of(pair) for pair in pairs] or None


def _word_of_one(value: Any) -> str:
    one = np.ravel(np.asarray(value))[0]
    return (
        f"{word_of(one)} {unit_of(value)}"
        if isinstance(one, np.number) and seconds_of(one) is None
        else word_of(one)
    )


class Model:
    """A model of any kind. It can be pickled, and used from several threads or processes.

    `columns` names its coordinates, `conditions` has the range of each condition, and `categories` the labels of
    those that have them.

    Rows are an array of shape (N,) or (N, d), a table of pandas, Polars, Arrow or xarray, a dict of arrays, or the
    path of a file. `at` gives the conditions that the rows lack: a dict of values, which hold for all rows, or a
    table or array with a row for each. `**solver` takes steps and dense; for a model from `train` also k0 and
    solver, and in `log_prob` divergence and probes. `ignore` names columns that are not what their names say.
    """

    def __init__(self, native: _native.Model, device: Device) -> None:
        self._native, self._device = native, device
        self.columns: list[str] = native.columns()
        self.conditions = {name: (low, high) for name, low, high, _ in native.conditions()}
        self.categories = {name: labels for name in self.conditions if (labels := native.labels(name))}
        self._bytes: bytes | None = None

    def sample(
        self,
        n: int,
        time: Times | None = None,
        *,
        at: Any = None,
        given: Names | None = None,
        seed: Seed = None,
        direct: bool = False,
        **solver: Any,
    ) -> Array:
        """Draw `n` rows: of shape (n, d); (times, n, d) for a list of times; or (rows, n, d) if `at` has rows.

        With `direct` they come from the closed form, and the network has no part in them. Each call gives fresh
        draws, unless `seed` is an integer or a NumPy Generator. If a coordinate is a category of text, the array
        holds objects.

        A coordinate may have a value in `at` too, and the others are then drawn given it. If it has one for each
        row, name it in `given`, since a table's other columns are not read.
        """
        names = names_of(given)
        if isinstance(at, Mapping):  # one value for all rows needs no column
            names = [name for name in names if np.size(at.get(name, ())) != 1]
        request = self._places(solver, at, time=time, n=n, given=names or None, seed=seed, direct=direct)
        if (
            isinstance(at, Mapping)
            and given is None
            and any(np.size(at.get(name, 0)) > 1 for name in self.columns)
        ):
            report(WARNING, "the coordinates in at are not used; to draw given them, name them in given=")
        count, drawn = self._call("sample", request)
        has_slices = np.asarray(time).ndim > 0 or "data" in request.options
        return self._with_labels(drawn.reshape(*([-1] if has_slices else []), count, len(self.columns)))

    def moments(
        self, time: Times | None = None, *, at: Any = None, n: int | None = None, seed: Seed = 0, **solver: Any
    ) -> Moments:
        """The model's mean, variance and excess kurtosis, beside the law's.

        One coordinate has no sampling noise, unless `n` asks for particles. Several take 100,000. If `at`
        has rows, a last column gives each one's number.
        """
        return Moments.of(*self._call("moments", self._places(solver, at, time=time, n=n, seed=seed)))

    def log_prob(
        self,
        data: Any,
        time: Times | None = None,
        *,
        at: Any = None,
        columns: Names | None = None,
        only: Names | None = None,
        errors: Any = None,
        gradient: Names | None = None,
        outside: bool = False,
        seed: Seed = 0,
        **solver: Any,
    ) -> Any:
        """The log density of each row, in nats and in the data's units. Each row may have its own `time`.

        `only` gives the density of some coordinates alone. `errors` gives that of measured rows: it names a
        column of standard deviations for each coordinate, or is an array of them.

        `gradient` names conditions or coordinates. It then returns a pair, whose second array has the derivatives
        along them, of shape (rows, names). With `outside` a last array flags the rows outside the training data.
        """
        names = names_of(gradient)
        request = self._rows(
            data,
            time,
            solver,
            at,
            columns=columns,
            only=names_of(only) or None,
            errors=errors,
            seed=seed,
            gradient=names or None,
            outside=outside,
        )
        found = self._call("logp", request).reshape(-1, 1 + len(names) + outside)
        more = [*([found[:, 1 : 1 + len(names)]] if names else []), *([found[:, -1] > 0] if outside else [])]
        return (found[:, 0], *more) if more else found[:, 0]

    def cdf(
        self,
        data: Any,
        time: Times | None = None,
        *,
        at: Any = None,
        columns: Names | None = None,
        n: int | None = None,
        seed: Seed = 0,
        **solver: Any,
    ) -> Array:
        """The probability that each coordinate lies below each row's value, of shape (rows, d).

        One coordinate has no sampling noise. In several, each marginal is counted on `n` draws.
        """
        request = self._rows(data, time, solver, at, columns=columns, n=n, seed=seed)
        return self._call("cdf", request).reshape(-1, len(self.columns))

    def quantile(
        self,
        levels: Times,
        time: Times | None = None,
        *,
        at: Any = None,
        n: int | None = None,
        seed: Seed = 0,
        **solver: Any,
    ) -> Array:
        """The inverse of `cdf`, of shape (rows, levels, d). The rows are those of `at`, or the times."""
        request = self._places(solver, at, time=time, levels=levels, n=n, seed=seed)
        return self._call("quantile", request).reshape(-1, np.size(levels), len(self.columns))

    def probabilities(
        self,
        data: Any = None,
        time: Times | None = None,
        *,
        at: Any = None,
        of: str | None = None,
        seed: Seed = 0,
        **solver: Any,
    ) -> Table:
        """The chance of each label of a coordinate that is a category, as a Table with a column for each.

        There is a row for each row of `data` or `at`, which hold the conditions. If `data` also has the model's
        other coordinates, the chances are given those. `of` names the category, if there are several.
        """
        if data is None:
            request = self._places(solver, at, time=time, of=of, seed=seed)
        else:
            request = self._rows(data, time, solver, at, of=of, seed=seed)
        return Table.of_rows(*self._call("probabilities", request))

    def score(
        self, data: Any, time: Times | None = None, *, at: Any = None, columns: Names | None = None, **solver: Any
    ) -> Array:
        """The gradient of `log_prob` at each row, of shape (rows, d)."""
        request = self._rows(data, time, solver, at, columns=columns)
        return self._call("score", request).reshape(-1, len(self.columns))

    def transport(
        self,
        data: Any,
        start: float | Mapping[str, float],
        to: float | Mapping[str, float],
        *,
        at: Any = None,
        columns: Names | None = None,
        **solver: Any,
    ) -> Array:
        """Carry rows from one time to another, or along any one condition of a learned model, as in {"z": 0.5}.

        This maps one distribution onto another. A row's image is not where that particle was.
        """
        ends = {
            name: [f"{key}={word_of(value)}" for key, value in end.items()] if isinstance(end, Mapping) else end
            for name, end in (("from", start), ("to", to))
        }
        request = self._rows(data, None, solver, at, columns=columns, **ends)
        return self._with_labels(self._call("transport", request).reshape(-1, len(self.columns)))

    def infer(
        self,
        data: Any = None,
        *,
        fit: Names,
        snapshots: Mapping[float, Any] | None = None,
        at: Any = None,
        columns: Names | None = None,
        groups: Any = None,
        weights: Any = None,
        resolution: Times | None = None,
        window: Any = None,
        histogram: bool = False,
        errors: Any = None,
        prior: Mapping[str, Any] | None = None,
        posterior: int | None = None,
        each: bool = False,
        seed: Seed = 0,
        **solver: Any,
    ) -> Any:
        """Fit "k0", "tau-c" or a learned model's conditions, with 95% intervals, and return a Fit.

        With `each`, every group is fitted by itself, and the result is a Table with a row for each. With no
        groups, every row gets a posterior. To fit a category is to estimate the share of each of its labels.

        `snapshots` maps each time to its rows. Or `data` has the conditions in columns.
        `groups` names the column of each row's track or run.

        A detector blurs by the standard deviation `resolution`, and sees only the `window` (low, high); give one
        for all coordinates, or a list. With `histogram`, rows are the centres of equal bins, and then a count.
        `errors` gives each row its own blur, as in `log_prob`.

        `posterior` asks for so many draws of the posterior; a `prior` alone gives 4000. It maps names to
        "uniform:LOW:HIGH", "loguniform:LOW:HIGH", "normal:MEAN:SD" or "lognormal:MEAN:SD"; to an array of samples;
        or to a function that gives a density. It is otherwise uniform over the trained range.
        """
        request = self._request(
            solver, at, columns=columns, groups=groups, weights=weights, resolution=resolution,
            window=_window(window), histogram=histogram, errors=errors, seed=seed,
        ).observed(data, snapshots)  # fmt: skip
        return self._fit(request, fit, prior, posterior, each)

    def validate(
        self,
        data: Any = None,
        *,
        snapshots: Mapping[float, Any] | None = None,
        at: Any = None,
        columns: Names | None = None,
        groups: Any = None,
        weights: Any = None,
        resolution: Times | None = None,
        window: Any = None,
        histogram: bool = False,
        n: int | None = None,
        derived: Mapping[str, str] | None = None,
        calibration: bool = False,
        fit: Names | None = None,
        seed: Seed = 0,
        **solver: Any,
    ) -> Verdict:
        """Test whether the model describes observed rows, which are given as in `infer`.

        It allows for the model's own error, so rows of the process that it was trained on are rejected about one
        time in twenty. `n` is the number of the model's own samples. `derived` maps names to formulas of the
        columns, which are tested too, as in derived={"r": "sqrt(x^2 + y^2)"}.

        With `calibration`, the rows are new runs at known parameters, named by `groups`. Each is fitted, and the
        result is a Calibration. `fit` names the parameters, if they are not all that are fixed within a run.
        With no runs, the model is taken as a posterior, and each row has the true values of its columns.
        """
        if not isinstance(derived, Mapping | None) or not all(
            isinstance(one, str) for one in (derived or {}).values()
        ):
            raise ValueError('derived maps each name to its formula, as in derived={"r": "sqrt(x^2 + y^2)"}')
        request = self._request(
            solver, at, n=n, columns=columns, groups=groups, weights=weights, resolution=resolution,
            window=_window(window), histogram=histogram, seed=seed, fit=names_of(fit) or None,
            derived=[f"{name}={text}" for name, text in (derived or {}).items()] or None,
        ).observed(data, snapshots)  # fmt: skip
        if calibration:
            return self._calibration(request)
        return Verdict(*self._call("validate", request))

    def plot(self, data: Any = None) -> Any:
        """Draw an overview, and return the Matplotlib figure. A learned model is drawn beside `data`, if given."""
        return draw(self._call("plot", Request({}).observed(data, None)))

    def untrained(self) -> "Model":
        """The same model with its network's output at zero, to show what the network adds."""
        return model_of(self._native.untrained(), self._device)

    def info(self) -> dict[str, Any]:
        """The whole configuration, as `varclock info --json` prints it."""
        return json.loads(self._native.config())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as one file, which the command line opens too."""
        self._native.save(os.fsencode(path))

    def __repr__(self) -> str:
        return f"<varclock model of {self._native.headline()}>"

    def __reduce__(self) -> tuple[Any, ...]:
        if self._bytes is None:
            with tempfile.TemporaryDirectory() as folder:
                self.save(path := Path(folder, "model"))
                self._bytes = path.read_bytes()
        return _from_bytes, (self._bytes, tuple(self._device.options.items()))

    def _call(self, verb: str, request: Request, **more: Any) -> Any:
        request.options |= more
        return self._device.call(verb, request, self._native)

    def _with_labels(self, rows: Array) -> Array:
        labels = self._native.text_labels()
        if not any(labels):
            return rows
        labelled = rows.astype(object)
        for j, own in enumerate(labels):
            if own:
                labelled[..., j] = np.array(own, object)[rows[..., j].astype(int)]
        return labelled

    def _fit(
        self, request: Request, fit: Names, prior: Mapping[str, Any] | None, posterior: int | None, each: bool
    ) -> Any:
        if not isinstance(prior, Mapping | None):
            raise ValueError('prior maps each name to its distribution, as in prior={"a": "normal:1:0.2"}')
        priors = [
            prior_word(request, name, one, self.conditions[self._native.condition(name)])
            for name, one in (prior or {}).items()
        ]
        posterior = 4000 if posterior is True else posterior
        found = self._call(
            "infer", request, fit=names_of(fit), posterior=posterior, each=each, prior=priors or None
        )
        if each:
            table, draws = found
            fits = Table.of_names(table)
            fits.posterior = draws.reshape(-1, posterior, len(names_of(fit))) if posterior else None
            return fits
        estimates, drawn = found
        return Fit(estimates, functools.partial(self._call, "infer", request, figure=True), drawn)

    def _calibration(self, request: Request) -> Calibration:
        return Calibration(*self._call("calibrate", request))

    def _request(self, solver: dict[str, Any], at: Any, **options: Any) -> Request:
        check_keywords(solver, _SOLVER_OPTIONS)
        request = Request(solver | options, list(self.conditions))
        request.add_errors(len(names_of(options.get("only"))) or len(self.columns))
        if options.get("time") is not None:
            request.options["time"] = self._on_clock(options["time"])
        if isinstance(at, Mapping):
            alike = {name: value for name, value in at.items() if np.size(value) == 1}
            request.options["at"] = [f"{name}={_word_of_one(value)}" for name, value in alike.items()]
            at = {name: value for name, value in at.items() if name not in alike} or None
        if at is None:
            return request
        table = columns_of(at, "at")
        if not any(name for name, _ in table.named):
            needed = self._native.conditions_by_position()
            if len(needed) != len(table.named):
                raise ValueError(f"each row of at must hold {', '.join(needed)}")
            table.named = [(name, values) for name, (_, values) in zip(needed, table.named, strict=True)]
        given, known = {name.lower() for name in options.get("given") or ()}, len(request.per_row)
        for name, values in [*table.extra.items(), *table.named]:
            with suppress(ValueError):  # a table may hold other columns too
                own = name if name.lower() in given else self._native.condition(name)
                request.per_row[own] = values
                request.units[own] = table.units.get(name) or unit_of(values) or _native.unit_in(name)
        if len(request.per_row) == known:
            raise ValueError(f"at has none of the model's conditions, which are {', '.join(self.conditions)}")
        return request

    def _on_clock(self, time: Any) -> Any:
        """Dates, durations and quantities as the model's numbers."""
        times = np.ravel(np.asarray(time))
        if times.dtype.kind not in "mMO" and not unit_of(time):
            return time
        return [
            self._native.time_of(f"{word_of(one)} {unit_of(time) if times.dtype.kind in 'iuf' else ''}")
            for one in times
        ]

    def _places(self, solver: dict[str, Any], at: Any, **options: Any) -> Request:
        """For a verb that takes conditions, and no values."""
        request = self._request(solver, None if is_path(at) else at, **options)
        if request.per_row:
            request.tables["at"] = Columns([*request.per_row.items()], units=request.units).plain()
        if request.per_row or is_path(at):
            request.options["data"] = "at" if request.per_row else at
        return request

    def _rows(self, data: Any, time: Times | None, solver: dict[str, Any], at: Any, **options: Any) -> Request:
        is_one_time = time is None or np.size(time) == 1
        request = self._request(solver, at, **options, **({"time": time} if is_one_time else {}))
        if not is_one_time:
            request.per_row[self._native.condition("time")] = time
        request.options["data"] = request.rows("the data", data)
        return request


class TrainedModel(Model):
    """From `train`: an entrance, a law, and a network for the shape at each time."""


class LearnedModel(Model):
    """From `learn`: a mean, a covariance and a shape that all follow the conditions."""


KINDS: dict[str, type[Model]] = {"train": TrainedModel, "learn": LearnedModel}


def model_of(native: _native.Model, device: Device) -> Model:
    return KINDS.get(native.kind(), Model)(native, device)


def load(path: str | os.PathLike[str], **device: Any) -> Model:
    """Open a model that Python or the command line saved.

    `**device` takes threads, device, precision, kernels, simd and quiet, for all that the model then does.
    """
    native = _native.Model(os.fsencode(path))
    if native.unfinished():
        report(WARNING, "this model's training is not finished; repeat its call with resume=True")
    return model_of(native, Device(device))


# A pool sends the model along with every task, and a worker then keeps it warm.
@functools.lru_cache(maxsize=4)
def _from_bytes(contents: bytes, device: tuple[tuple[str, Any], ...]) -> Model:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model")).write_bytes(contents)
        return load(path, **dict(device))
