"""Finds the cells that must not decide a column's scale: wild ones, and rounding errors.

A cell is judged by its distance from the column's median. The farthest few are suspects, and the
farthest of the others marks the edge of the bulk. A suspect far beyond that edge is wild if the
column's own tail does not explain it, or if a gap parts it from the rest. Heavy tails and rare
values do neither, so their columns stay as they are.
"""

import math
from typing import NamedTuple

import numpy as np

from ...data.matrix import Matrix, Sparse
from ...features.mixed import MISSING
from ...threads import spans

_FEWEST_CELLS = 8  # fewer say too little about what is usual
_SUSPECTS = 0.025  # the share of cells; a sample may hold over 1% of wild ones if the data has 1%
_NEAREST = 4.0  # a wild cell is this many times as far as the edge: 9 deviations of a normal column
_ENOUGH_CELLS = 100  # if fewer differ from the median, the edge is unsure and that factor grows
# A gap is the ratio of two neighbouring distances. Between these, the tail decides what is wide.
_NARROW_GAP, _WIDE_GAP = 2.0, 500.0
_GAP_CHANCE = 0.003  # a gap is wide if the column's tail leaves one so seldom
_TAIL_CELLS = 30  # they tell how heavy a tail is to about a fifth
_TAIL_DECADES = 4  # a tail may hold a cell that is 10,000 times as rare as those at the edge
_FARTHEST = 1e5  # no tail explains a cell that is this many times as far as the edge
_HARM = 0.5  # wild cells that add a smaller share to the variance move picks by about 1%
# Relative errors that a short calculation leaves: 16 last places of a double, and 4 of a single.
_DOUBLE_ERROR, _SINGLE_ERROR = 2.0**-48, 2.0**-21
_EXACT_WHOLE = 2.0**53  # up to here, a double holds every whole number
_BLOCK_CELLS = 1 << 16  # that are judged at once, so that they stay in the processor's cache


class Tamed(NamedTuple):
    """Rows from which scales can be taken."""

    matrix: Matrix  # the median stands in for wild cells, and throughout a rounded column
    wild: dict[int, float]  # a wild cell of each column that has some
    rounded: np.ndarray  # the columns that are constant up to rounding

    @staticmethod
    def unchanged(matrix: Matrix) -> "Tamed":
        return Tamed(matrix, {}, np.empty(0, np.int64))


class _Survey(NamedTuple):
    """Each array is [group, column]."""

    medians: np.ndarray
    errors: np.ndarray  # a distance from the median up to this is a rounding error
    reaches: np.ndarray  # a cell farther than this from the median is wild
    rounded: np.ndarray
    rare: np.ndarray  # nearly all cells are the median, but not all


def tame(matrix: Matrix, scaled: bool, categories: int = 0) -> Tamed:
    """The rows without their wild cells and rounding errors. The given ones are not changed.

    `scaled` says that each column will get a unit of its own. The last `categories` columns hold
    codes, and are left alone.
    """
    if isinstance(matrix, Sparse):
        return _tame_sparse(matrix)
    numbers = matrix[:, : matrix.shape[1] - categories]
    survey = _survey(numbers, np.array([0, len(numbers)]))
    if not _needs_a_look(survey, scaled)[0]:
        return Tamed.unchanged(matrix)
    medians, errors, reaches, rounded, rare = (part[0] for part in survey)
    present = numbers != np.float64(MISSING)
    distances = np.abs(numbers - medians)
    distances[~present | (distances <= errors)] = 0.0
    wild = distances > reaches
    if not scaled:
        # A column without a bulk has no measure of its own, but shares the unit of the others.
        farthest_in_row = np.where(wild, 0.0, distances).max(axis=1)
        wild |= rare & (distances > _reach_of(farthest_in_row))
    tamed = matrix.astype(np.float64)
    np.copyto(tamed[:, : len(medians)], medians, where=wild | (rounded & present))
    farthest = distances.argmax(axis=0)
    columns = np.flatnonzero(wild.any(axis=0)).tolist()
    examples = {column: float(numbers[farthest[column], column]) for column in columns}
    return Tamed(tamed, examples, np.flatnonzero(rounded))


def untamed_groups(matrix: np.ndarray, starts: np.ndarray, scaled: bool) -> list[int]:
    """The groups that `tame` would change. Group g is from `starts[g]` up to `starts[g + 1]`."""
    groups = []
    for group in np.flatnonzero(_needs_a_look(_survey(matrix, starts), scaled)).tolist():
        tamed = tame(matrix[starts[group] : starts[group + 1]], scaled)
        if tamed.wild or len(tamed.rounded):
            groups.append(group)
    return groups


def _tame_sparse(matrix: Sparse) -> Tamed:
    """Sparse columns are never scaled and have a median of 0, so all are judged together."""
    distances, farthest_in_row = np.abs(matrix.values), np.zeros(len(matrix))
    np.maximum.at(farthest_in_row, matrix.row_of_cells(), distances)
    wild = distances > _reach_of(farthest_in_row)
    examples = dict(zip(matrix.columns[wild].tolist(), matrix.values[wild].tolist(), strict=True))
    values = np.where(wild, 0.0, matrix.values)
    tamed = Sparse(matrix.starts, matrix.columns, values, matrix.width)
    return Tamed(tamed, examples, np.empty(0, np.int64))


def _needs_a_look(survey: _Survey, scaled: bool) -> np.ndarray:
    """For each group, whether it may have cells to replace."""
    odd = np.isfinite(survey.reaches) | survey.rounded
    return (odd if scaled else odd | survey.rare).any(axis=1)


def _reach_of(distances: np.ndarray) -> float:
    descending = np.sort(distances)[None, ::-1]
    return _reaches(descending, np.count_nonzero(descending, axis=1))[0]


def _survey(numbers: np.ndarray, starts: np.ndarray) -> _Survey:
    """A series is the cells of one column in one group. Those of one length are judged together."""
    sizes, width = np.diff(starts), numbers.shape[1]
    shape = len(sizes), width
    survey = _Survey(
        medians=np.zeros(shape),
        errors=np.zeros(shape),
        reaches=np.full(shape, np.inf),
        rounded=np.zeros(shape, bool),
        rare=np.zeros(shape, bool),
    )
    for size in set(sizes.tolist()) - {0}:
        groups = np.flatnonzero(sizes == size)
        blocks = numbers[starts[groups, None] + np.arange(size)]  # [group, row, column]
        series = np.ascontiguousarray(blocks.transpose(0, 2, 1), np.float64)
        series = series.reshape(len(groups) * width, size)
        series.sort()  # which puts the missing cells first
        missing = np.zeros(len(series), np.int64)
        gappy = series[:, 0] == MISSING
        missing[gappy] = (series[gappy] == MISSING).sum(axis=1)
        for skipped in set(missing.tolist()) - {size}:
            alike = np.flatnonzero(missing == skipped)
            for span in spans(len(alike), max(_BLOCK_CELLS // size, 1)):
                group, column = np.divmod(alike[span], width)
                found = _survey_series(series[alike[span], skipped:])
                for whole, part in zip(survey, found, strict=True):
                    whole[groups[group], column] = part
    return survey


def _survey_series(cells: np.ndarray) -> _Survey:
    """From ascending `cells` (series, n). Each array of the result is (series,)."""
    size = cells.shape[1]
    medians = cells[:, size // 2]
    errors = _rounding_errors(cells, medians)
    distances = np.abs(cells - medians[:, None])
    distances[distances <= errors[:, None]] = 0.0
    distances.sort()
    differing = np.count_nonzero(distances, axis=1)
    return _Survey(
        medians,
        errors,
        _reaches(distances[:, ::-1], differing),
        rounded=(differing == 0) & (cells[:, 0] < cells[:, -1]),
        rare=(differing > 0) & (differing < 2 * math.ceil(_SUSPECTS * size)),
    )


def _rounding_errors(cells: np.ndarray, medians: np.ndarray) -> np.ndarray:
    """How far rounding may have moved one of the ascending `cells` (series, n) from its median."""
    lowest, highest = cells[:, 0], cells[:, -1]
    whole = (cells == np.floor(cells)).all(axis=1) & (np.maximum(-lowest, highest) <= _EXACT_WHOLE)
    with np.errstate(over="ignore"):
        single = (cells == cells.astype(np.float32)).all(axis=1)
    of_median = np.abs(medians) * np.where(single, _SINGLE_ERROR, _DOUBLE_ERROR)
    # In a column of 0 and 1, the zeros have the errors of a calculation with ones.
    of_unit = np.minimum(highest - lowest, 1.0) * _DOUBLE_ERROR
    return np.where(whole, 0.0, np.maximum(of_median, of_unit))


def _reaches(distances: np.ndarray, differing: np.ndarray) -> np.ndarray:
    """The largest distance of each series that is not wild, or infinity if none is wild.

    `distances` (series, n) descend, and the first `differing` (series,) of them are not 0.
    """
    reaches = np.full(len(distances), np.inf)
    if distances.shape[1] < _FEWEST_CELLS:
        return reaches
    suspects = math.ceil(_SUSPECTS * distances.shape[1])
    rare = differing < 2 * suspects
    if rare.any():
        reaches[rare] = _reaches_of_rare(distances[rare, : 2 * suspects], differing[rare])
    nearest = _NEAREST * np.maximum(_ENOUGH_CELLS / np.maximum(differing, 1), 1.0)
    far = distances[:, :suspects] > (nearest * distances[:, suspects])[:, None]
    tailed = far[:, 0] & ~rare
    if tailed.any():
        reaches[tailed] = _reaches_of_tails(distances[tailed], differing[tailed], far[tailed])
    return reaches


def _reaches_of_rare(distances: np.ndarray, differing: np.ndarray) -> np.ndarray:
    """As `_reaches`, where few distances are not 0. Only a very wide gap counts here."""
    # One value alone may be near the median by chance, so two must be left if there are more.
    most = np.where(differing == 2, 1, differing - 2)
    allowed = np.arange(1, distances.shape[1]) <= most[:, None]
    parted = distances[:, :-1] > _WIDE_GAP * distances[:, 1:]
    return np.where(allowed & parted, distances[:, 1:], np.inf).min(axis=1)


def _reaches_of_tails(distances: np.ndarray, differing: np.ndarray, far: np.ndarray) -> np.ndarray:
    """As `_reaches`, where `far` (series, suspects) marks the suspects far beyond the edge."""
    size, suspects = distances.shape[1], far.shape[1]
    edges = distances[:, [suspects]]
    with np.errstate(divide="ignore", over="ignore"):
        # From the farthest 25% of the cells to the farthest 2.5%, they become ten times as rare.
        explained = np.minimum((edges / distances[:, [size // 4]]) ** _TAIL_DECADES, _FARTHEST)
        squares = (distances / edges) ** 2
    unexplained = distances[:, :suspects] > explained * edges
    odd = far & (unexplained | _are_parted(distances, differing, suspects))
    counts = np.where(odd, np.arange(1, suspects + 1), 0).max(axis=1)

    wild = np.arange(size) < counts[:, None]
    harmful = squares.sum(axis=1, where=wild) > _HARM * squares.sum(axis=1, where=~wild)
    return np.where(harmful, distances[np.arange(len(counts)), counts], np.inf)


def _are_parted(distances: np.ndarray, differing: np.ndarray, most: int) -> np.ndarray:
    """Whether a wide gap follows the first 1, 2, ... `most` distances, as (series, most).

    If the share of cells beyond x falls as x ** (-1 / heaviness), a gap over g follows `count` of
    them with the chance g ** (-count / heaviness). The next cells give Hill's estimate of that.
    """
    counts = np.arange(1, most + 1)
    lengths = np.minimum((differing[:, None] - counts) // 4, _TAIL_CELLS)
    series, lasts = np.arange(len(distances))[:, None], counts + lengths
    farthest = distances[:, : most + _TAIL_CELLS + 1]
    logs = np.log(np.where(farthest > 0, farthest, 1.0))  # no tail reaches the zeros
    sums = logs.cumsum(axis=1)
    excess = sums[series, lasts - 1] - sums[:, :most] - lengths * logs[series, lasts]
    heaviness = excess / np.maximum(lengths, 1)
    chances = _GAP_CHANCE / counts**2  # so that the chances of all counts add up to little more
    with np.errstate(over="ignore"):
        wide = np.clip(chances ** (-heaviness / counts), _NARROW_GAP, _WIDE_GAP)
    return distances[:, :most] > wide * distances[:, 1 : most + 1]
