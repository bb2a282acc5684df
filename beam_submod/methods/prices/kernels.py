"""The loops that score rows under prices.

A column's value is a concave function φ of the total that the picks give it, and its price is the
tangent of φ where φ has some level. A cell scores slope · amount up to the `reach` of the tangent,
which is where it touches, and φ(amount) - intercept past it.

Arrays that several loops take:

- `starts` (rows + 1,), `columns` (cells,), `amounts` (cells,): a sparse matrix, in which row i has
  the cells from `starts[i]` up to `starts[i + 1]`. `gains` (cells,) is φ of each amount.
- `bases` (columns,): how far kept rows shift each column's φ.
- `lines` (columns, 4): the result of `tangents`.
- `sims` (all rows, reference rows): similarities, of which `rows` (n,) names the rows to read.

No public function here changes an argument.
"""

import math

import numpy as np

from ...jit import helper, in_place, kernel
from ...objectives.facility_location import BLOCK

# The forms of φ. Kept rows shift it, which `base` expresses: see `rise`.
ROOT, LOG, CAP, CHANCE, NEAREST = range(5)
# The entries of a column's line.
_REACH, _SLOPE, _INTERCEPT, _WEIGHT = range(4)
_HIGHEST_CHANCE = 1 - 1e-15  # the tangent at 1 has no finite reach


@helper
def rise(form: int, amount: float, base: float) -> float:
    """φ(amount), with φ(0) = 0."""
    if amount <= 0:
        return 0.0
    if form == ROOT:
        return amount / (math.sqrt(base * base + amount) + base)
    if form == LOG:
        return math.log1p(amount / base)
    if form == CAP:
        return min(amount, base)
    return -math.expm1(-amount) if form == CHANCE else amount


@kernel
def rises(form: int, columns: np.ndarray, amounts: np.ndarray, bases: np.ndarray) -> np.ndarray:
    """φ of the amount of each cell, as (cells,)."""
    out = np.empty(len(amounts))
    for at in range(len(amounts)):
        out[at] = rise(form, amounts[at], bases[columns[at]])
    return out


def tangents(form: int, levels: np.ndarray, bases: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each column's reach, slope, intercept and weight, from its entry of the three (columns,).

    At level 0, a cell scores its whole gain.
    """
    lines = np.zeros((len(levels), 4))
    lines[:, _WEIGHT] = weights
    if form == NEAREST:  # a maximum is flat above its level
        lines[:, _SLOPE] = levels <= 0
        lines[:, _INTERCEPT] = np.maximum(levels, 0.0)
    else:
        _touch(form, levels, bases, lines)
    return lines


@in_place
def _touch(form: int, levels: np.ndarray, bases: np.ndarray, lines: np.ndarray) -> None:
    """Writes the reach, slope and intercept at the `levels` (columns,) into `lines`."""
    for column in range(len(levels)):
        level, base = levels[column], bases[column]
        if level <= 0:
            reach = base if form == CAP else 0.0
            slope = 1.0
            intercept = 0.0
        elif form == ROOT:
            reach = level * (level + 2 * base)
            slope = 0.5 / (base + level)
            intercept = level * slope * level
        elif form == LOG:
            reach = base * math.expm1(level)
            slope = math.exp(-level) / base
            intercept = level + math.expm1(-level)
        elif form == CAP:
            reach = base
            slope = 1 - level / base
            intercept = level
        else:
            level = min(level, _HIGHEST_CHANCE)
            reach = -math.log1p(-level)
            slope = 1 - level
            intercept = level - slope * reach
        lines[column, _REACH] = reach
        lines[column, _SLOPE] = slope
        lines[column, _INTERCEPT] = intercept


def sparse_scores(
    starts: np.ndarray,
    columns: np.ndarray,
    amounts: np.ndarray,
    gains: np.ndarray,
    lines: np.ndarray,
) -> np.ndarray:
    """The score of each row of a sparse matrix, as (rows,)."""
    scores = np.empty(len(starts) - 1)
    _score_sparse(starts, columns, amounts, gains, lines, scores)
    return scores


@in_place
def _score_sparse(
    starts: np.ndarray,
    columns: np.ndarray,
    amounts: np.ndarray,
    gains: np.ndarray,
    lines: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Fills `scores` (rows,). Unsigned positions spare the test for negative ones."""
    for row in range(len(scores)):
        total = 0.0
        for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            column = np.uint32(columns[at])
            amount = amounts[at]
            within = lines[column, _SLOPE] * amount
            past = gains[at] - lines[column, _INTERCEPT]
            past = 0.0 if past < 0 else past
            total += lines[column, _WEIGHT] * (within if amount < lines[column, _REACH] else past)
        scores[row] = total


def loads(
    starts: np.ndarray,
    columns: np.ndarray,
    amounts: np.ndarray,
    gains: np.ndarray,
    lines: np.ndarray,
    rows: np.ndarray,
) -> np.ndarray:
    """By how much the scores of the `rows` (n,) fall when a column's intercept rises by 1."""
    falls = np.zeros(len(lines))
    _add_loads(starts, columns, amounts, gains, lines, rows, falls)
    return falls


@in_place
def _add_loads(
    starts: np.ndarray,
    columns: np.ndarray,
    amounts: np.ndarray,
    gains: np.ndarray,
    lines: np.ndarray,
    rows: np.ndarray,
    falls: np.ndarray,
) -> None:
    """Adds the loads of the `rows` (n,) to `falls` (columns,)."""
    for row in rows:
        for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            column = np.uint32(columns[at])
            amount, reach = amounts[at], lines[column, _REACH]
            past = 1.0 if gains[at] > lines[column, _INTERCEPT] else 0.0
            falls[column] += amount / reach if amount < reach else past


@kernel
def dense_scores(
    form: int, matrix: np.ndarray, rows: np.ndarray, bases: np.ndarray, lines: np.ndarray
) -> np.ndarray:
    """The score of each of the `rows` (n,) of the amounts in `matrix` (all rows, columns)."""
    reach = np.empty(len(lines))
    slopes = np.empty(len(lines))
    for d in range(len(lines)):
        reach[d] = lines[d, _REACH]
        slopes[d] = lines[d, _SLOPE] * lines[d, _WEIGHT]
    scores = np.empty(len(rows))
    for i in range(len(rows)):
        row = rows[i]
        total = cells_past = 0.0
        for d in range(len(reach)):  # this loop vectorizes, and most rows need no other
            amount = np.float64(matrix[row, d])
            total += slopes[d] * amount if amount <= reach[d] else 0.0
            cells_past += 0.0 if amount <= reach[d] else 1.0
        if cells_past:
            for d in range(len(reach)):
                if matrix[row, d] > reach[d]:
                    gain = rise(form, np.float64(matrix[row, d]), bases[d])
                    total += lines[d, _WEIGHT] * max(gain - lines[d, _INTERCEPT], 0.0)
        scores[i] = total
    return scores


def largest_three(columns: np.ndarray, amounts: np.ndarray, width: int) -> np.ndarray:
    """The three largest amounts of each column, as (3, width), descending and at least 0."""
    largest = np.zeros((3, width))
    _rank_cells(columns, amounts, largest)
    return largest


@in_place
def _rank_cells(columns: np.ndarray, amounts: np.ndarray, largest: np.ndarray) -> None:
    """Sorts each cell's amount into its column of `largest` (3, columns)."""
    for at in range(len(amounts)):
        column, amount = columns[at], amounts[at]
        for rank in range(3):
            held = largest[rank, column]
            largest[rank, column] = amount if amount > held else held
            amount = amount if amount < held else held


def nearest_three(sims: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each reference row's three largest similarities to the rows, as (3, reference rows)."""
    nearest = np.zeros((3, sims.shape[1]), sims.dtype)
    _rank_rows(sims, rows, *nearest)
    return nearest


@in_place
def _rank_rows(
    sims: np.ndarray, rows: np.ndarray, first: np.ndarray, second: np.ndarray, third: np.ndarray
) -> None:
    """Sorts the rows' similarities into `first`, `second` and `third`, each (reference rows,)."""
    for row in rows:
        for r in range(np.uint64(len(first))):
            sim, top, middle, bottom = sims[row, r], first[r], second[r], third[r]
            first[r] = sim if sim > top else top
            sim = sim if sim < top else top
            second[r] = sim if sim > middle else middle
            sim = sim if sim < middle else middle
            third[r] = sim if sim > bottom else bottom


def sums_above(sims: np.ndarray, rows: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """For each of the rows, the sum of what its similarities exceed `floors` (reference rows,)."""
    sums = np.zeros(len(rows))
    _add_above(sims, rows, floors, sums)
    return sums


@in_place
def _add_above(sims: np.ndarray, rows: np.ndarray, floors: np.ndarray, sums: np.ndarray) -> None:
    """Adds to `sums` (n,) by blocks, which limits the error of single precision."""
    zero = floors.dtype.type(0)
    for i in range(len(rows)):
        row = rows[i]
        for start in range(0, len(floors), BLOCK):
            stop = start + BLOCK if start + BLOCK < len(floors) else len(floors)
            total = zero
            for r in range(np.uint64(start), np.uint64(stop)):
                step = sims[row, r] - floors[r]
                total += step if step > zero else zero
            sums[i] += total


def cells_above(
    sims: np.ndarray, rows: np.ndarray, floors: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows' similarities above `floors` (reference rows,), as starts, columns and amounts."""
    starts = np.zeros(len(rows) + 1, np.int64)
    _count_above(sims, rows, floors, starts)
    columns = np.empty(starts[-1] + 1, np.int32)
    amounts = np.empty(starts[-1])
    _list_above(sims, rows, floors, columns, amounts)
    return starts, columns[:-1], amounts


@in_place
def _count_above(
    sims: np.ndarray, rows: np.ndarray, floors: np.ndarray, starts: np.ndarray
) -> None:
    """Fills `starts` (n + 1,) after its first entry."""
    count = 0
    for i in range(len(rows)):
        row = rows[i]
        for r in range(np.uint64(len(floors))):
            count += sims[row, r] > floors[r]
        starts[i + 1] = count


@in_place
def _list_above(
    sims: np.ndarray, rows: np.ndarray, floors: np.ndarray, columns: np.ndarray, amounts: np.ndarray
) -> None:
    """Fills `amounts` (cells,) and `columns` (cells + 1,), whose last entry is scratch."""
    count = 0
    for row in rows:
        first = count
        for r in range(np.uint64(len(floors))):
            columns[count] = r  # the next overwrites it unless it counts, which spares a branch
            count += sims[row, r] > floors[r]
        for cell in range(first, count):
            amounts[cell] = sims[row, columns[cell]]
