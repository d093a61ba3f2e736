"""The two ways to a model of distributions: `train` and `learn`."""

import os
from collections.abc import Callable, Mapping, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

from ._model import LearnedModel, Times, TrainedModel
from ._request import Names, Request, names_of, range_of
from ._running import Seed, device_among
from ._tables import aligned, columns_of, index_of, numbers, table_of

Law = str | Sequence[str] | tuple[Any, Any] | Callable[[float], Any] | Mapping[str, Any]
Ranges = Mapping[str, Sequence[float | None]] | Names
Path = str | os.PathLike[str]
KERNEL_DRAWS = 1 << 20


def _are_names(names: Any) -> bool:
    return isinstance(names, str | None) or (
        np.ndim(names) == 1
        and not hasattr(names, "iloc")
        and len(set(names)) == len(names)
        and all(isinstance(name, str) for name in names)
    )


def _law_table(request: Request, times: Any, variances: Any) -> dict[str, Any]:
    """Names the columns in the request too."""
    table = {"time": numbers(times, "the law's times")}
    for option, values in (("law_columns", variances), ("drift_columns", request.options.get("drift_columns"))):
        if values is not None:
            array = numbers(aligned(values, index_of(times), option), "the law")
            if array.ndim > 2 or array.shape[:1] != table["time"].shape:
                raise ValueError(f"the law must have a row for each of its times, and not the shape {array.shape}")
            own = {f"{option[:-8]} {j + 1}": column for j, column in enumerate(array.reshape(len(array), -1).T)}
            request.options[option] = [*(["time"] if option == "law_columns" else []), *own]
            table |= own
    return table


def add_law(request: Request, law: Any) -> None:
    options = request.options
    if isinstance(law, str | None) or (isinstance(law, Sequence) and all(isinstance(part, str) for part in law)):
        options["law"] = law
        return
    if table_of(law) is None:
        if options["law_columns"] is not None:
            raise ValueError("law_columns applies only with a law that has named columns")
        if callable(law):
            t_obs = options.pop("t_obs")
            times = (1 if t_obs is None else t_obs) * np.linspace(0, 1, 2049) ** 3  # dense where laws curve most
            law = times, [law(time) for time in times]
        if not isinstance(law, Sequence) or len(law) != 2:
            raise ValueError('law must be text such as "telegraph:0.2", (times, variances), a table or a function')
        law = _law_table(request, *law)
    options["law"] = "table:the law"
    request.tables["the law"] = columns_of(law).plain()


def _add_kernel(request: Request, kernel: Any) -> None:
    if isinstance(kernel, str):
        request.options["kernel"] = kernel
        return
    if hasattr(kernel, "ppf"):
        scores = np.linspace(-6.5, 6.5, 1301)
        chances = np.array([NormalDist().cdf(score) for score in scores])
        table = {"kick": kernel.ppf(chances), "weight": np.exp(-(scores**2) / 2)}
    else:
        table = {"kick": kernel(np.random.default_rng(0), KERNEL_DRAWS) if callable(kernel) else kernel}
    request.options["kernel"] = "draws:the kernel"
    request.tables["the kernel"] = columns_of(table).plain()


def train(
    entrance: Any = None,
    *,
    law: Law,
    student_t: float | Sequence[float] | str | None = None,
    entrance_variance: float | None = None,
    columns: Names | None = None,
    weights: Any = None,
    groups: Any = None,
    t_obs: float | None = None,
    added_variance: Times | None = None,
    law_columns: Names | None = None,
    drift: Times | None = None,
    drift_columns: Any = None,
    kernel: Any = "gaussian",
    out: Path | None = None,
    resume: bool = False,
    seed: Seed = 0,
    **options: Any,
) -> TrainedModel:
    """Train a model from samples at the entrance and a law for how their variance grows.

    `entrance` is an array, a DataFrame, a dict of arrays or the path of a file. `columns` chooses its
    coordinates, or names those of an array. `weights` and `groups` are the name of a column, or an array. In its
    place, `student_t` takes excess kurtoses, as a list or as a range such as "0.5:1.5".

    `law` is one of:

    - a formula such as "telegraph:0.2", or a list of them, which has added `added_variance` by the time `t_obs`;
    - (times, variances), with a column of variances for each coordinate if they differ;
    - a DataFrame or a dict, of which `law_columns` names the time and the variances;
    - a function that gives the variance, or one for each coordinate, at times from 0 to `t_obs`;
    - "table:FILE".

    `drift` is the speed of the mean. `drift_columns` gives the means at the law's times instead, by name or as an
    array. `kernel` is "gaussian", "similar", "kicks", "persistent", "kac", "table:FILE" or "draws:FILE". Or it
    is the shape of what the medium adds: a SciPy distribution, an array of draws, or a function such as
    `lambda rng, n: rng.laplace(size=n)`. That is centred, and scaled to the law's variance.

    With `out`, a checkpoint is saved there every few seconds and on Ctrl-C, and `resume` continues from it.
    `**options` takes the other flags of `varclock train`, such as steps, width, threads and device.
    """
    options |= dict(
        student_t=student_t, entrance_variance=entrance_variance, columns=columns, weights=weights, groups=groups,
        t_obs=t_obs, added_variance=added_variance, law_columns=law_columns, drift=drift,
        drift_columns=drift_columns, out=out, resume=resume, seed=seed,
    )  # fmt: skip
    request, device = Request(options), device_among(options)
    request.options["entrance"] = None if entrance is None else request.rows("the entrance", entrance)
    add_law(request, law)
    _add_kernel(request, kernel)
    return TrainedModel(device.call("train", request), device)


def ranges_of(ranges: Ranges | None, keyword: str) -> list[str] | None:
    if not isinstance(ranges, Mapping):
        if ranges is not None and not _are_names(ranges):
            raise ValueError(f'{keyword} maps a coordinate to its two ends, as in {keyword}={{"x": (0, 1)}}')
        return names_of(ranges) or None
    return [f"{name}={range_of(ends)}" for name, ends in ranges.items()] or None


def learn(
    data: Any = None,
    *,
    snapshots: Mapping[float, Any] | None = None,
    columns: Names | None = None,
    given: Any = None,
    weights: Any = None,
    groups: Any = None,
    categories: Names | None = None,
    bounds: Ranges | None = None,
    periodic: Ranges | None = None,
    counts: Names | None = None,
    continuous: Names | None = None,
    law: Law | None = None,
    t_obs: float | None = None,
    added_variance: float | None = None,
    law_columns: Names | None = None,
    out: Path | None = None,
    resume: bool = False,
    seed: Seed = 0,
    **options: Any,
) -> LearnedModel:
    """Learn a distribution from measured or simulated rows, where no formula gives its shape.

    `data` has the coordinates `columns` and the conditions that `given` names. Or `given` holds the
    conditions themselves, as a table or an array with a row for each of the data's. Or `snapshots` maps each
    time to its rows, and "time" is then a condition. Name each row's run or track with `groups`, so that whole
    ones are held out.

    A condition or a coordinate that holds text, or that `categories` names, is a category. A condition may be
    missing, as NaN. `bounds` and `periodic` map a coordinate to its two ends, as in bounds={"energy": (0, None)};
    a condition may be periodic too. Small whole numbers, and those that `counts` names, are counts, and a value
    that many rows share has a probability of its own, unless `continuous` names the coordinate.

    A plain array's coordinate is "x", or "x1", "x2" and so on. With a `law`, as in `train`, the variance
    follows it in time.

    It stops by itself. `out` and `resume` are as in `train`, and `**options` takes the other flags of
    `varclock learn`, such as steps, members, threads and device.
    """
    per_row, units = {}, {}
    if not _are_names(given):
        table = columns_of(given, "given")
        named, units = table.named, table.units
        per_row = {name or f"c{j + 1 if len(named) > 1 else ''}": values for j, (name, values) in enumerate(named)}
    conditions = list(per_row) or names_of(given)
    options |= dict(
        categories=names_of(categories) or None, counts=names_of(counts) or None,
        continuous=names_of(continuous) or None,
        bounds=ranges_of(bounds, "bounds"), periodic=ranges_of(periodic, "periodic"),
        given=conditions or None, columns=columns, weights=weights, groups=groups, t_obs=t_obs,
        added_variance=added_variance, law_columns=law_columns, out=out, resume=resume, seed=seed,
    )  # fmt: skip
    request, device = Request(options, conditions), device_among(options)
    request.per_row, request.units = per_row, {name: unit for name, unit in units.items() if name}
    add_law(request.observed(data, snapshots), law)
    return LearnedModel(device.call("learn", request), device)
