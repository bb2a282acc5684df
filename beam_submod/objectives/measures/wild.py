"""Finds the cells that must not decide a column's scale: wild ones, and rounding errors.

A cell is judged by its distance from the column's median. The farthest few are suspects, and the
farthest of the others marks the edge of the bulk. A suspect far beyond that edge is wild if the
column's own tail does not explain it, or if a gap parts it from the rest. Heavy tails and rare
values do neither, so their columns stay as they are.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...data.matrix import Matrix, Sparse
from ...features.mixed import MISSING
from ...jit import helper, in_place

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
    return _reach(np.sort(distances)[::-1].copy())


def _survey(numbers: np.ndarray, starts: np.ndarray) -> _Survey:
    columns = np.array(numbers.T, np.float64, order="C")
    for start, stop in pairwise(starts.tolist()):
        columns[:, start:stop].sort()
    shape = len(starts) - 1, len(columns)
    survey = _Survey(
        medians=np.zeros(shape),
        errors=np.zeros(shape),
        reaches=np.full(shape, np.inf),
        rounded=np.zeros(shape, bool),
        rare=np.zeros(shape, bool),
    )
    _fill_survey(columns, starts, survey, np.empty(len(numbers)))
    return survey


@in_place
def _fill_survey(
    columns: np.ndarray, starts: np.ndarray, survey: _Survey, room: np.ndarray
) -> None:
    """Fills `survey` for the groups between the `starts` (groups + 1,). Overwrites `room` (rows,).

    `columns` is [column, row], and ascends within each group. Missing cells thus come first.
    """
    for column in range(len(columns)):
        for group in range(len(starts) - 1):
            start, stop = starts[group], starts[group + 1]
            while start < stop and columns[column, start] == MISSING:
                start += 1
            if start == stop:
                continue
            cells, distances = columns[column, start:stop], room[start:stop]
            median = cells[len(cells) // 2]
            error = _rounding_error(cells, median)
            differing = _fill_distances(cells, median, error, distances)
            survey.medians[group, column] = median
            survey.errors[group, column] = error
            survey.reaches[group, column] = _reach(distances)
            survey.rounded[group, column] = differing == 0 and cells[0] < cells[-1]
            survey.rare[group, column] = 0 < differing < 2 * math.ceil(_SUSPECTS * len(cells))


@helper
def _fill_distances(cells: np.ndarray, median: float, error: float, distances: np.ndarray) -> int:
    """Writes how far the ascending cells are from the median, farthest first.

    A distance up to `error` is written as 0. Returns how many are not 0.
    """
    low, high, differing = 0, len(cells) - 1, 0
    for at in range(len(cells)):
        below, above = median - cells[low], cells[high] - median
        if below > above:
            distance, low = below, low + 1
        else:
            distance, high = above, high - 1
        if distance > error:
            distances[at] = distance
            differing += 1
        else:
            distances[at] = 0.0
    return differing


@helper
def _rounding_error(cells: np.ndarray, median: float) -> float:
    """How far rounding may have moved one of the ascending cells from the median."""
    whole, single = True, True
    for cell in cells:
        whole = whole and abs(cell) <= _EXACT_WHOLE and cell == np.floor(cell)
        single = single and cell == np.float32(cell)
        if not (whole or single):
            break
    if whole:
        return 0.0
    # In a column of 0 and 1, the zeros have the errors of a calculation with ones.
    unit = min(cells[-1] - cells[0], 1.0)
    return max(abs(median) * (_SINGLE_ERROR if single else _DOUBLE_ERROR), unit * _DOUBLE_ERROR)


@in_place
def _reach(distances: np.ndarray) -> float:
    """The largest of the descending distances that is not wild, or infinity if none is wild."""
    if len(distances) < _FEWEST_CELLS:
        return math.inf
    differing = len(distances)
    while differing and distances[differing - 1] == 0:
        differing -= 1
    suspects = math.ceil(_SUSPECTS * len(distances))
    if differing < 2 * suspects:
        return _reach_of_rare(distances[:differing])
    nearest = _NEAREST * max(_ENOUGH_CELLS / differing, 1.0)
    edge = distances[suspects]
    if distances[0] <= nearest * edge:
        return math.inf

    # From the farthest 25% of the cells to the farthest 2.5%, they become ten times as rare.
    quartile = distances[len(distances) // 4]
    explained = min((edge / quartile) ** _TAIL_DECADES, _FARTHEST) if quartile else _FARTHEST
    wild = 0
    for count in range(1, suspects + 1):
        distance = distances[count - 1]
        if distance <= nearest * edge:
            break
        if distance > explained * edge or _is_parted(distances[:differing], count):
            wild = count

    added, own = 0.0, 0.0
    for at in range(differing):
        square = (distances[at] / edge) ** 2
        if at < wild:
            added += square
        else:
            own += square
    return distances[wild] if added > _HARM * own else math.inf


@helper
def _reach_of_rare(distances: np.ndarray) -> float:
    """As `_reach`, from the few distances that are not 0. Only a very wide gap counts here."""
    # One value alone may be near the median by chance, so two must be left if there are more.
    most = 1 if len(distances) == 2 else len(distances) - 2
    for wild in range(most, 0, -1):
        if distances[wild - 1] > _WIDE_GAP * distances[wild]:
            return distances[wild]
    return math.inf


@helper
def _is_parted(distances: np.ndarray, count: int) -> bool:
    """Whether a wide gap follows the first `count` of these descending, positive distances.

    If the share of cells beyond x falls as x ** (-1 / heaviness), a gap over g follows them with
    the chance g ** (-count / heaviness). The next cells give Hill's estimate of the heaviness.
    """
    last = count + min(_TAIL_CELLS, (len(distances) - count) // 4)
    heaviness = 0.0
    for at in range(count, last):
        heaviness += math.log(distances[at] / distances[last]) / (last - count)
    chance = _GAP_CHANCE / count**2  # so that the chances of all counts add up to little more
    wide = min(max(chance ** (-heaviness / count), _NARROW_GAP), _WIDE_GAP)
    return distances[count - 1] > wide * distances[count]
