"""The two ways in: `train` and `learn`."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from . import _native
from ._learned import LearnedModel
from ._model import Times
from ._rows import Choice, Names, join_rows, names_of, rows_of
from ._running import DEVICE_OPTIONS, Device, Seed, check_keywords, seed_of
from ._tables import aligned, index_of, numbers, table_of
from ._trained import TrainedModel

Law = str | Sequence[str] | tuple[Any, Any] | Callable[[float], Any] | Mapping[str, Any]
Path = str | os.PathLike[str]

_LAW_FILE_OPTIONS = ("law_transposed", "law_summed_over", "law_times", "law_time_unit", "law_running_diffusion")
_LEARN_OPTIONS = ("steps", "width", "blocks", "stop_at")
_TRAIN_OPTIONS = (
    *_LEARN_OPTIONS,
    "net",
    "recipe",
    "dense",
    "levels",
    "draws",
    "knots",
    "mixture",
    "learning_rate",
    "noise_floor",
    "checkpoint_seconds",
)


def _refuse(stated: dict[str, Any], needed: str) -> None:
    for name, value in stated.items():
        if value is not None:
            raise ValueError(f"{name} applies only {needed}")


def _law_rows(times: Any, variances: Any, means: Any = None) -> dict[str, Any]:
    index, times = index_of(times), numbers(times, "the law's times")

    def by_coordinate(values: Any, what: str) -> Any:
        array = numbers(aligned(values, index, what), what)
        if times.ndim != 1 or array.ndim > 2 or len(array) != len(times):
            raise ValueError(
                f"{what} must have a row for each of the law's times, and not the shape {array.shape}"
            )
        return np.ascontiguousarray(array.T)

    return {
        "times": times,
        "variances": by_coordinate(variances, "the law's variances"),
        "means": None if means is None else by_coordinate(means, "drift_columns"),
    }


def _law_of_table(table: dict[str, Any], law_columns: Names | None, drift_columns: Any) -> dict[str, Any]:
    if law_columns is None and len(table) != 2:
        raise ValueError(
            f"the law has the columns {', '.join(table)}; name its time and variances with law_columns="
        )
    names, means = names_of(law_columns) or list(table), names_of(drift_columns)
    if len(names) < 2 or not table.keys() >= {*names, *means}:
        raise ValueError(f"law_columns takes a time and variances, and drift_columns means, of {', '.join(table)}")

    if len({np.shape(table[name]) for name in (*names, *means)}) > 1:
        raise ValueError("the law's columns must have one length")

    def stacked(chosen: list[str]) -> Any:
        return np.stack([numbers(table[name], f"the law's {name!r}") for name in chosen], 1) if chosen else None

    return _law_rows(table[names[0]], stacked(names[1:]), stacked(means))


def _medium(
    law: Any,
    t_obs: float | None,
    added_variance: Any,
    law_columns: Names | None,
    drift_columns: Any,
    options: dict[str, Any],
) -> dict[str, Any]:
    if isinstance(law, str) and law.startswith("table:"):
        _refuse(
            {"t_obs": t_obs, "added_variance": added_variance}, "with a formula, since a table has its own units"
        )
        return {
            "law_file": law.removeprefix("table:"),
            "law_columns": names_of(law_columns),
            "drift_columns": names_of(drift_columns),
        }
    _refuse({name: options.get(name) for name in _LAW_FILE_OPTIONS}, 'with law="table:FILE"')
    columns = table_of(law)
    table = None if columns is None else dict(columns.named)
    if table is None:
        _refuse({"law_columns": law_columns}, "with a law that has named columns")
    if isinstance(law, str) or (isinstance(law, Sequence) and all(isinstance(part, str) for part in law)):
        _refuse({"drift_columns": drift_columns}, "with a law from a table")
        added = None if added_variance is None else numbers(added_variance, "added_variance")
        return {"formulas": names_of(law), "t_obs": t_obs, "added_variance": added}
    _refuse({"added_variance": added_variance}, "with a formula, since any other law has its own units")
    if callable(law):
        times = (1 if t_obs is None else t_obs) * np.linspace(0, 1, 2049) ** 3  # dense where laws curve most
        return _law_rows(times, [law(time) for time in times], drift_columns)
    _refuse({"t_obs": t_obs}, "with a formula or a function, since a table has its own times")
    if table is not None:
        return _law_of_table(table, law_columns, drift_columns)
    if not isinstance(law, Sequence) or len(law) != 2:
        raise ValueError('law must be text such as "telegraph:0.2", (times, variances), a table or a function')
    return _law_rows(law[0], law[1], drift_columns)


def _device(options: dict[str, Any], known: tuple[str, ...]) -> Device:
    check_keywords(options, known + _LAW_FILE_OPTIONS + DEVICE_OPTIONS)
    return Device({name: options[name] for name in DEVICE_OPTIONS if name in options})


def _checkpoint(out: Path | None, resume: bool) -> str | None:
    if resume and out is None:
        raise ValueError("resume needs out, the checkpoint")
    return None if out is None else os.fspath(out)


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
    kernel: str = "gaussian",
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
    array. `kernel` is "gaussian", "similar", "kicks", "persistent", "kac" or "table:FILE".

    With `out`, a checkpoint is saved there every few seconds and on Ctrl-C, and `resume` continues from it.
    `**options` takes the other flags of `varclock train`, such as steps, width, threads and device.
    """
    device, checkpoint = _device(options, _TRAIN_OPTIONS), _checkpoint(out, resume)
    if (entrance is None) == (student_t is None):
        raise ValueError("give one entrance: either its rows or student_t")
    if drift is not None:
        _refuse({"drift_columns": drift_columns}, "without drift")
        options["drift"] = numbers(drift, "drift")
    options |= _medium(law, t_obs, added_variance, law_columns, drift_columns, options)
    options |= {"kernel": kernel, "seed": seed_of(seed), "out": checkpoint, "entrance_variance": entrance_variance}
    if entrance is None:
        _refuse({"columns": columns, "weights": weights, "groups": groups}, "with an entrance of rows")
        options["student_t"] = (
            student_t
            if isinstance(student_t, str)
            else ",".join(map(str, numbers(student_t, "student_t").tolist()))
        )
    else:
        _refuse({"entrance_variance": entrance_variance}, "with student_t")
        options["entrance"] = rows_of(entrance, Choice(columns, groups=groups, weights=weights), device)
    with device.runner() as runner:
        model = _native.Trained.untrained(runner, options)
        if resume and checkpoint is not None and os.path.exists(checkpoint):
            wanted, model = model, _native.Trained.load(checkpoint)
            if conflicts := model.conflicts(wanted):
                raise ValueError(f"{checkpoint} was trained with other settings: {conflicts}")
        return TrainedModel(model.train(runner, options), device)


def learn(
    data: Any = None,
    *,
    snapshots: Mapping[float, Any] | None = None,
    columns: Names | None = None,
    given: Names | None = None,
    weights: Any = None,
    groups: Any = None,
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

    `data` has the coordinates `columns` and the conditions `given`. Or `snapshots` maps each time to its rows,
    and "time" is then a condition. Name each row's run or track with `groups`, so that whole ones are held out.
    With a `law`, as in `train`, the variance follows it in time.

    It stops by itself. `out` and `resume` are as in `train`, and `**options` takes the other flags of
    `varclock learn`, such as steps, threads and device.
    """
    device, conditions = _device(options, _LEARN_OPTIONS), names_of(given)
    if (data is None) == (not snapshots):
        raise ValueError("give the rows, either as data or as snapshots")
    if snapshots and "time" not in conditions:
        conditions.insert(0, "time")
    if len(set(conditions)) < len(conditions):
        raise ValueError("given needs distinct names")
    if law is None:
        stated = {"t_obs": t_obs, "added_variance": added_variance, "law_columns": law_columns}
        _refuse(stated | {name: options.get(name) for name in _LAW_FILE_OPTIONS}, "with a law")
    else:
        options |= _medium(law, t_obs, added_variance, law_columns, None, options)
    options |= {
        "has_law": law is not None,
        "out": _checkpoint(out, resume),
        "resume": resume,
        "seed": seed_of(seed),
    }
    parts: list[Any] = []
    for known, rows in [
        ({"time": numbers(time, "time").item()}, rows) for time, rows in (snapshots or {}).items()
    ] or [({}, data)]:
        parts.append(
            rows_of(
                rows,
                Choice(columns, parts[0]["columns"] if parts else (), groups, weights, conditions, known),
                device,
            )
        )
    with device.runner() as runner:
        return LearnedModel(_native.Learned.learn(runner, join_rows(parts), options), device)
