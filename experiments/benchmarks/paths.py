"""`learn-paths` on measured tracks, beside a Gaussian process and GARCH, and on synthetic ones with known answers.

FOLDER has paths/ecoli.csv, paths/sea_ice.csv and paths/solar_wind.csv, each with a track, a frame and then the
position, and tracks/trackmate_tracks.csv. Every statistic is computed here, and none by the product.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np
import synthetic_paths as synthetic
from garch import Garch
from scipy import stats
from synthetic_paths import Array, positions_of
from whole_tracks import whole

import varclock

# The file, its track, frame and position, a window's steps, and whether time and not tracks is held out.
SETS = {
    "ecoli": ("paths/ecoli.csv", ["track", "frame", "x", "y"], 64, False),
    "sea_ice": ("paths/sea_ice.csv", ["track", "frame", "x", "y"], 64, True),
    "solar_wind": ("paths/solar_wind.csv", ["track", "frame", "bx", "by", "bz"], 64, True),
    "trackmate": ("tracks/trackmate_tracks.csv", ["TRACK_ID", "FRAME", "POSITION_X", "POSITION_Y"], 8, False),
}
STRETCH = 500
DRAWN = 50_000


def spots_of(folder: Path, name: str) -> Array:
    """By track and frame, without the frames that a track has twice."""
    spots = np.transpose([*varclock.read(folder / SETS[name][0], SETS[name][1]).values()])
    _, first, counts = np.unique(spots[:, :2], axis=0, return_index=True, return_counts=True)
    return spots[first[counts == 1]]


def windows_of(folder: Path, name: str, quarter: int) -> tuple[Array, Array]:
    """To learn from, and held out: every fourth track or stretch of time. They may overlap within each part."""
    length, by_time = SETS[name][2:]
    spots = spots_of(folder, name)
    track, frame = np.unique(spots[:, 0], return_inverse=True)[1], spots[:, 1]
    unit = frame // STRETCH if by_time else track
    ends = [column[length:] - column[:-length] for column in (track, unit, frame)]
    starts = np.flatnonzero((ends[0] == 0) & (ends[1] == 0) & (ends[2] == length))
    is_held, rng = unit[starts] % 4 == quarter, np.random.default_rng(0)
    seen, held = (
        spots[rng.permutation(starts[part])[:most, None] + np.arange(length + 1), 2:]
        for part, most in ((~is_held, 6000), (is_held, 2000))
    )
    return seen - seen[:, :1], held - held[:, :1]


def distances(drawn: Array, seen: Array) -> tuple[float, float]:
    """Wasserstein-1 in standard deviations, and the KS distance of the time to leave a circle."""
    length, dims = seen.shape[1] - 1, seen.shape[2]
    pairs = [(drawn[:, lag, j], seen[:, lag, j]) for lag in (1, 4, 16, 64) if lag <= length for j in range(dims)]
    square = (seen[:, length // 4] ** 2).sum(1).mean()
    left = [(np.maximum.accumulate((paths**2).sum(2), axis=1) > square).mean(0) for paths in (drawn, seen)]
    return float(np.mean([stats.wasserstein_distance(*pair) / pair[1].std() for pair in pairs])), abs(
        left[0] - left[1]
    ).max()


def law_miss(drawn: Array, seen: Array) -> tuple[float, float]:
    """The largest over lags and axes: as it is, and beyond two standard errors of the draws."""
    law = np.array([(seen[:, lag:] - seen[:, :-lag]).var(axis=(0, 1)) for lag in range(1, seen.shape[1])])
    squares = (drawn - drawn.mean(0))[:, 1:] ** 2 / law
    misses = abs(squares.mean(0) - 1)
    return misses.max(), max(0, (misses - 2 * squares.std(0) / np.sqrt(len(drawn))).max())


def forecasts_inside(model: varclock.PathModel, held: Array, seed: int) -> float:
    """The share within the 90% band of each axis, 16 steps ahead, or half a window where that is short."""
    ahead = min(16, (held.shape[1] - 1) // 2)
    ends = model.paths(192, ahead, from_=held[:, :-ahead], seed=seed)[:, :, -1]
    low, high = np.quantile(ends, [0.05, 0.95], axis=1, method="weibull")
    return float(((low <= held[:, -1]) & (held[:, -1] <= high)).mean())


def measured(folder: Path, name: str, quarter: int, seed: int) -> Iterator[str]:
    seen, held = windows_of(folder, name, quarter)
    steps, held_steps = np.diff(seen, axis=1), np.diff(held, axis=1)
    length, dims = steps.shape[1:]
    rng = np.random.default_rng(seed)
    flat = steps.reshape(len(steps), -1)
    plain = stats.multivariate_normal(flat.mean(0), np.cov(flat.T))
    baseline = plain.logpdf(held_steps.reshape(len(held), -1)).mean() / length

    def line(method: str, drawn: Array, log_density: float, *more: float) -> str:
        figures = [*distances(drawn[:DRAWN], seen), log_density - baseline, *law_miss(drawn, seen), *more]
        return ",".join([name, method, *(f"{figure:.3f}" for figure in figures)])

    yield line("window covariance", positions_of(plain.rvs(DRAWN, rng).reshape(-1, length, dims)), baseline)
    garch = Garch(steps)
    yield line("GARCH", positions_of(garch.draw(DRAWN, length, rng)), garch.log_density(held_steps).mean())
    start = time.perf_counter()
    learned = varclock.learn_paths(seen, seed=seed)
    seconds = time.perf_counter() - start
    for method, model in (("untrained", learned.untrained()), ("learned", learned)):
        assert isinstance(model, varclock.PathModel)
        tenths = np.diff(model.paths(2000, 100 * length, seed=seed + 1), axis=1).reshape(2000, 10, -1, dims)
        ageing = tenths[:, 9].var(axis=(0, 1)).sum() / tenths[:, 1].var(axis=(0, 1)).sum()
        more = [forecasts_inside(model, held, seed), ageing, *([seconds] if model is learned else [])]
        yield line(method, model.paths(4 * DRAWN, length, seed=seed), model.log_prob(held).mean() / length, *more)


def fractional(fits: int, seed: int) -> Iterator[str]:
    """2,000 tracks of 200 steps, at one exponent or each at its own."""
    rng = np.random.default_rng(seed)
    yield "exponent,has_network,logp_error_per_step,largest_of_a_track"
    for exponent in (0.5, 1.0, 1.6):
        seen, held = np.split(synthetic.fractional_steps(np.full(2500, exponent), 200, rng), [2000])
        model = varclock.learn_paths(positions_of(seen), seed=seed)
        errors = abs(model.log_prob(positions_of(held)) - synthetic.fractional_log_density(exponent, held)) / 200
        yield f"{exponent},{'network' in model.info()},{errors.mean():.4f},{errors.max():.4f}"
    exponents, truths = rng.uniform(0.2, 1.8, 2000), rng.uniform(0.3, 1.7, fits)
    model = varclock.learn_paths(
        positions_of(synthetic.fractional_steps(exponents, 200, rng)), given={"a": exponents}, seed=seed
    )
    held, grid = synthetic.fractional_steps(truths, 200, rng), np.linspace(0.1, 1.9, 721)
    exact = grid[np.argmax([synthetic.fractional_log_density(exponent, held) for exponent in grid], axis=0)]
    found = [model.infer(positions_of(track[None]), fit="a")["a"] for track in held]
    estimates, low, high = np.transpose([(one.estimate, one.low, one.high) for one in found])
    error, least = (np.sqrt(np.mean((own - truths) ** 2)) for own in (estimates, exact))
    yield "has_network,rms_error,exact_rms_error,covered,warned"
    covered, warned = np.mean((low <= truths) & (truths <= high)), np.mean([bool(one.warning) for one in found])
    yield f"{'network' in model.info()},{error:.4f},{least:.4f},{covered:.3f},{warned:.3f}"
    yield from noisy_fits(model, rng)


def noisy_fits(model: varclock.PathModel, rng: np.random.Generator) -> Iterator[str]:
    """1,000 tracks of 200 steps, whose positions have noise of half a step."""
    truths = rng.uniform(0.3, 1.7, 1000)
    tracks = positions_of(synthetic.fractional_steps(truths, 200, rng)) + 0.5 * rng.normal(size=(1000, 201, 1))

    def one_by_one() -> dict[str, Array]:
        found = [model.infer(track[None], fit="a")["a"] for track in tracks]
        ends = np.transpose([(one.estimate, one.low, one.high) for one in found])
        return dict(zip(("a", "a_low", "a_high"), ends, strict=True))

    fits: dict[str, Callable[[], Mapping[str, Array]]] = {
        "ignored": lambda: model.infer(tracks, fit="a", each=True, position_noise=0),
        "stated": lambda: model.infer(tracks, fit="a", each=True, position_noise=0.5),
        "measured from all": lambda: model.infer(tracks, fit="a", each=True),
        "measured from each": one_by_one,
    }
    yield "noise,rms_error,covered,seconds"
    for noise, fit in fits.items():
        start, table = time.perf_counter(), fit()
        covered = np.mean((table["a_low"] <= truths) & (truths <= table["a_high"]))
        error = np.sqrt(np.mean((table["a"] - truths) ** 2))
        yield f"{noise},{error:.4f},{covered:.3f},{time.perf_counter() - start:.1f}"


def cells(fits: int, seed: int) -> Iterator[str]:
    """The tutorial's 1,500 cells and then others, by a model of 12,000 that each have their own parameters."""
    rng = np.random.default_rng(seed + 1)
    given = {"memory": rng.uniform(2, 8, 12_000), "spread": rng.uniform(0.2, 0.7, 12_000)}
    model = varclock.learn_paths(
        synthetic.crawling_cells(given["memory"], given["spread"], 40, rng), given=given, seed=seed
    )
    yield "memory,estimate,low,high,spread,estimate,low,high"
    for number, truths in enumerate([(4, 0.45), *rng.uniform([2.5, 0.25], [7, 0.65], (fits, 2))]):
        own = np.random.default_rng(0) if number == 0 else rng
        tracks = synthetic.crawling_cells(np.full(1500, truths[0]), np.full(1500, truths[1]), 40, own)
        pairs = zip(truths, model.infer(tracks, fit=[*given]).values(), strict=True)
        yield ",".join(f"{truth:.3f},{one.estimate:.3f},{one.low:.3f},{one.high:.3f}" for truth, one in pairs)


def speed(seed: int) -> Iterator[str]:
    """Of drawing in two coordinates, with a network and a memory of 64."""
    tracks = synthetic.crawling_cells(np.full(1000, 4), np.full(1000, 0.45), 65, np.random.default_rng(seed))
    model = varclock.learn_paths(tracks, steps=300, seed=seed)
    yield "has_network,paths,length,seconds,steps_per_second"
    for length in (1000, 10_000):
        start = time.perf_counter()
        model.paths(768, length, seed=seed)
        seconds = time.perf_counter() - start
        yield f"{'network' in model.info()},768,{length},{seconds:.3f},{768 * length / seconds:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="study-paths", description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    every = [*SETS, "whole", "fractional", "cells", "speed"]
    parser.add_argument("--only", nargs="+", choices=every, default=every, metavar="NAME")
    parser.add_argument("--quarter", type=int, choices=range(4), default=0, help="which of every four is held out")
    parser.add_argument("--fits", type=int, default=600, metavar="N", help="and a thirtieth as many of the cells")
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args()
    real = [name for name in asked.only if name in SETS]
    in_whole = ["ecoli", "sea_ice", "trackmate"] if "whole" in asked.only else []
    for name in [*real, *in_whole]:
        if not (path := asked.folder / SETS[name][0]).is_file():
            parser.error(f"{path} is missing")
    warnings.simplefilter("ignore")
    tables = [measured(asked.folder, name, asked.quarter, asked.seed) for name in real]
    if real:
        print("set,method,wasserstein,exit_time,gain,law_miss,beyond_noise,forecasts_inside,last_tenth,seconds")
    if in_whole:
        tables.append(iter(["set,method,steps,increments_1,increments_2,increments_4,paired_1,paired_2,paired_4"]))
        tables += [whole(name, spots_of(asked.folder, name), asked.seed) for name in in_whole]
    if "fractional" in asked.only:
        tables.append(fractional(asked.fits, asked.seed))
    if "cells" in asked.only:
        tables.append(cells(asked.fits // 30, asked.seed))
    if "speed" in asked.only:
        tables.append(speed(asked.seed))
    for table in tables:
        for line in table:
            print(line, flush=True)


if __name__ == "__main__":
    main()
