"""Fixed random partitions of the rows into cells, so that near-copies mostly share a cell.

They are part of the objective targeted, whose saved sketches need them never to change.
"""

import math
from typing import TypedDict

import numpy as np

from ..data.hashing import draws, mix, number_densely
from ..data.matrix import Matrix, Sparse, cells_of
from ..jit import kernel
from .fit import Fit

_GRIDS = 16
_HASHES = 48  # so many that no copy of a text gets new cells by luck
_AXES = 16  # random directions, on which each partition lays its own grid
_SPARSE = 0.1  # the share of its columns up to which a row is a set of tokens
_MOST_TOKENS = 16  # that name a cell


class Partitions(TypedDict, total=False):
    """For sets of tokens it has `tokens`, and for other rows the three other keys."""

    tokens: int  # how many leading tokens name a cell
    origins: np.ndarray  # [example, axis]
    least: float  # cells stop shrinking at this distance from their example
    radius: float


def fit_cells(fit: Fit, examples: Matrix, radius: float) -> Partitions:
    """`examples` are coordinates."""
    filled = cells_of(examples).size / len(examples)
    if isinstance(examples, Sparse) and "categories" not in fit:
        nearly_dense = 0 < _SPARSE * examples.width < filled
        if not nearly_dense:
            return {"tokens": min(max(round(0.2 / radius), 1), _MOST_TOKENS)}
    squares = float((cells_of(examples) ** 2).sum()) / len(examples)
    unit = 1 / math.sqrt(fit["gamma"]) if fit["gamma"] else math.sqrt(2 * squares) or 1.0
    # The more dimensions there are, the farther apart lie even a row's nearest neighbours.
    least = unit * (0.1 + 0.25 * 1000 ** (-1 / max(filled, 1)))
    return {"origins": _projected(examples), "least": least, "radius": radius}


def cells(fit: Partitions, points: Matrix, served: Sparse) -> tuple[np.ndarray, int]:
    """For each entry of `served`, a row and an example, its cell in each partition; and the count.

    No two examples or partitions have a cell in common.
    """
    if "tokens" in fit:
        assert isinstance(points, Sparse)
        codes, tokens = number_densely(points.columns)
        ranks = _uniform(tokens, _HASHES * fit["tokens"])
        names = _leading(points.starts, codes, points.values, tokens, ranks)[served.row_of_cells()]
    else:
        grid = _uniform(np.arange(_GRIDS + 2), _AXES, stream=1)
        # Two rows that are x apart then share a cell with a chance of about exp(-x / radius).
        width = 0.8 * _AXES * fit["radius"]
        given = fit["origins"], fit["least"], width, grid
        names = _on_grids(_projected(points), served.starts, served.columns, *given)
    names += served.columns[:, None] * names.shape[1] + np.arange(names.shape[1])
    codes, distinct = number_densely(names.reshape(-1))
    return codes.reshape(names.shape), len(distinct)


def _uniform(ids: np.ndarray, count: int, stream: int = 0) -> np.ndarray:
    """For each id, so many numbers between 0 and 1."""
    words = draws(ids, 0, stream).view(np.int64)[:, None] + np.arange(count)
    return (draws(words.reshape(-1), 0) >> np.uint64(11)).reshape(words.shape) * 2.0**-53


def _projected(points: Matrix) -> np.ndarray:
    """Along each axis, the mean square of a difference is the squared distance."""
    if not isinstance(points, Sparse):
        return points @ _axes(np.arange(points.shape[1]))
    codes, ids = number_densely(points.columns)
    along = [points.row_sums(points.values * axis[codes]) for axis in _axes(ids).T]
    return np.stack(along, axis=1)


def _axes(ids: np.ndarray) -> np.ndarray:
    """Random directions, as [id, axis]. A uniform number has the variance 1/12, and these 1."""
    return (_uniform(ids, _AXES) - 0.5) * math.sqrt(12)


@kernel
def _on_grids(
    points: np.ndarray,
    starts: np.ndarray,
    examples: np.ndarray,
    origins: np.ndarray,
    least: float,
    width: float,
    grid: np.ndarray,
) -> np.ndarray:
    """Cells grow with the distance from the example, as they do in log-polar coordinates."""
    out, spot = np.empty((len(examples), _GRIDS), np.int64), np.empty(_AXES)
    outwards = (grid[-1] - 0.5) * math.sqrt(12)
    factors = np.floor(grid[-2] * 2.0**44)  # small enough that sums of their multiples are exact
    for row in range(len(points)):
        for at in range(starts[row], starts[row + 1]):
            squares = 0.0
            for axis in range(_AXES):
                spot[axis] = points[row, axis] - origins[examples[at], axis]
                squares += spot[axis] * spot[axis]
            reach = math.sqrt(squares / _AXES + least * least)
            inverse, ring = 1 / (reach * width), math.log(reach / least) / width
            for axis in range(_AXES):
                spot[axis] = spot[axis] * inverse + outwards[axis] * ring
            for partition in range(_GRIDS):
                name = 0.0
                for axis in range(_AXES):
                    name += np.floor(spot[axis] + grid[partition, axis]) * factors[axis]
                out[at, partition] = mix(np.float64(name + 0.5).view(np.uint64), np.uint64(0))
    return out


@kernel
def _leading(
    starts: np.ndarray, codes: np.ndarray, values: np.ndarray, tokens: np.ndarray, ranks: np.ndarray
) -> np.ndarray:
    """A cell is named by the tokens that lead in some random orders: a weighted MinHash."""
    out, orders = np.empty((len(starts) - 1, _HASHES), np.int64), ranks.shape[1]
    least, leaders = np.empty(orders), np.zeros(orders, np.int64)
    for row in range(len(out)):
        least[:] = np.inf
        for at in range(starts[row], starts[row + 1]):
            own, token, inverse = ranks[codes[at]], tokens[codes[at]], 1 / abs(values[at])
            for order in range(orders):
                rank = own[order] * inverse
                leaders[order] = token if rank < least[order] else leaders[order]
                least[order] = rank if rank < least[order] else least[order]
        for partition in range(_HASHES):
            name = np.uint64(0)
            for order in range(partition, orders, _HASHES):
                name = mix(name, np.uint64(leaders[order]))
            out[row, partition] = name
    return out
