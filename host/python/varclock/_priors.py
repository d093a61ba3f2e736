"""Priors that are samples or functions, as the tables that the library takes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._request import Request, word_of
from ._tables import Array, Columns, columns_of, is_path

_NODES, _FEWEST_WITH_MASS, _MARGIN = 4001, 16, 0.05


def _tabulated(name: str, density: Callable[[Array], Any], low: float, high: float) -> Columns:
    """Over the range that a fit may search, with finer steps at small values."""
    nodes = np.linspace(low - _MARGIN * (high - low), high + _MARGIN * (high - low), _NODES)
    if low > 0:
        factor = (high / low) ** _MARGIN
        nodes = np.union1d(nodes[nodes > low], np.geomspace(low / factor, high * factor, _NODES))
    with np.errstate(all="ignore"):
        try:
            heights = np.broadcast_to(np.asarray(density(nodes), float), nodes.shape).copy()
        except (TypeError, ValueError):  # it takes one number at a time
            heights = np.array([density(node) for node in nodes], float)
    is_beyond = (nodes < low) | (nodes > high)
    heights[is_beyond & ~(np.isfinite(heights) & (heights > 0))] = 0  # where it need not be defined
    if not (np.isfinite(heights) & (heights >= 0)).all():
        raise ValueError(
            f"the prior of {name!r} must give a density, and not its logarithm, from {low:g} to {high:g}"
        )
    if np.count_nonzero(heights > 1e-3 * heights.max()) < _FEWEST_WITH_MASS:
        raise ValueError(f"the prior of {name!r} is 0 or too narrow from {low:g} to {high:g}; give its samples")
    return Columns([(name, nodes), ("density", heights)])


def prior_word(request: Request, name: str, prior: Any, ends: tuple[float, float]) -> str:
    """As on the command line. Any table that it names joins the request."""
    if isinstance(prior, str):
        return f"{name}={prior}"
    if is_path(prior):
        return f"{name}=samples:{word_of(prior)}"
    table, density = f"the prior of {name}", getattr(prior, "pdf", prior)
    is_function = callable(density)
    request.tables[table] = (_tabulated(name, density, *ends) if is_function else columns_of(prior)).plain()
    return f"{name}={'density' if is_function else 'samples'}:{table}"
