"""The loops that score rows under prices.

A column's value is a concave function φ of the total that the picks give it, and its price is the
tangent of φ where φ has some level. A cell scores slope · amount up to the `reach` of the tangent,
which is where it touches, and φ(amount) - intercept past it.
"""

import math

import numpy as np

from ...jit import kernel
from ...objectives.facility_location import BLOCK

# The forms of φ. Kept rows shift it, which `base` expresses: see `rise`.
ROOT, LOG, CAP, CHANCE, NEAREST = range(5)


@kernel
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
    out = np.empty(len(amounts))
    for at in range(len(amounts)):
        out[at] = rise(form, amounts[at], bases[columns[at]])
    return out


@kernel
def tangents(form: int, levels: np.ndarray, bases: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """[column, (reach, slope, intercept, weight)]. At level 0, a cell scores its whole gain."""
    out = np.zeros((len(levels), 4))
    for d in range(len(levels)):
        level, base = levels[d], bases[d]
        out[d, 3] = weights[d]
        if level <= 0:
            out[d, 0] = base if form == CAP else 0.0
            out[d, 1] = 1.0
        elif form == ROOT:
            slope = 0.5 / (base + level)
            out[d, 0], out[d, 1] = level * (level + 2 * base), slope
            out[d, 2] = level * slope * level
        elif form == LOG:
            out[d, 0], out[d, 1] = base * math.expm1(level), math.exp(-level) / base
            out[d, 2] = level + math.expm1(-level)
        elif form == CAP:
            out[d, 0], out[d, 1], out[d, 2] = base, 1 - level / base, level
        elif form == CHANCE:
            level = min(level, 1 - 1e-15)
            reach = -math.log1p(-level)
            out[d, 0], out[d, 1], out[d, 2] = reach, 1 - level, level - (1 - level) * reach
        else:
            out[d, 2] = level
    return out


@kernel
def sparse_scores(
    starts: np.ndarray,
    columns: np.ndarray,
    amounts: np.ndarray,
    gains: np.ndarray,
    lines: np.ndarray,
) -> np.ndarray:
    out = np.empty(len(starts) - 1)
    for row in range(len(out)):
        total = 0.0
        for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            d = np.uint32(columns[at])
            below, above = lines[d, 1] * amounts[at], max(gains[at] - lines[d, 2], 0.0)
            total += lines[d, 3] * (below if amounts[at] < lines[d, 0] else above)
        out[row] = total
    return out


@kernel
def loads(
    starts: np.ndarray,
    columns: np.ndarray,
    amounts: np.ndarray,
    gains: np.ndarray,
    lines: np.ndarray,
    rows: np.ndarray,
) -> np.ndarray:
    """By how much the rows' scores fall when a column's intercept rises by 1."""
    out = np.zeros(len(lines))
    for row in rows:
        for at in range(starts[row], starts[row + 1]):
            d = columns[at]
            out[d] += amounts[at] / lines[d, 0] if amounts[at] < lines[d, 0] else 0.0
            out[d] += amounts[at] >= lines[d, 0] and gains[at] > lines[d, 2]
    return out


@kernel
def dense_scores(
    form: int, matrix: np.ndarray, rows: np.ndarray, bases: np.ndarray, lines: np.ndarray
) -> np.ndarray:
    reach, slopes = lines[:, 0].copy(), lines[:, 1] * lines[:, 3]
    out = np.empty(len(rows))
    for i in range(len(rows)):
        row, total, past = rows[i], 0.0, 0.0
        for d in range(len(reach)):
            amount = np.float64(matrix[row, d])
            total += slopes[d] * amount if amount <= reach[d] else 0.0
            past += 0.0 if amount <= reach[d] else 1.0
        if past:
            for d in range(len(reach)):
                if matrix[row, d] > reach[d]:
                    gain = rise(form, np.float64(matrix[row, d]), bases[d])
                    total += lines[d, 3] * max(gain - lines[d, 2], 0.0)
        out[i] = total
    return out


@kernel
def largest_three(columns: np.ndarray, amounts: np.ndarray, width: int) -> np.ndarray:
    out = np.zeros((3, width))
    for at in range(len(amounts)):
        d, amount = columns[at], amounts[at]
        for rank in range(3):
            out[rank, d], amount = max(out[rank, d], amount), min(out[rank, d], amount)
    return out


@kernel
def nearest_three(sims: np.ndarray, rows: np.ndarray) -> np.ndarray:
    out = np.zeros((3, sims.shape[1]), sims.dtype)
    first, second, third = out[0], out[1], out[2]
    for row in rows:
        for r in range(len(first)):
            sim = sims[row, r]
            third[r] = max(third[r], min(second[r], sim))
            second[r] = max(second[r], min(first[r], sim))
            first[r] = max(first[r], sim)
    return out


@kernel
def sums_above(sims: np.ndarray, rows: np.ndarray, floors: np.ndarray) -> np.ndarray:
    out, zero = np.zeros(len(rows)), floors.dtype.type(0)
    for i in range(len(rows)):
        for start in range(0, len(floors), BLOCK):
            part, under = sims[rows[i], start : start + BLOCK], floors[start : start + BLOCK]
            total = zero
            for r in range(len(under)):
                step = part[r] - under[r]
                total += step if step > zero else zero
            out[i] += total
    return out


@kernel
def cells_above(
    sims: np.ndarray, rows: np.ndarray, floors: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    starts = np.zeros(len(rows) + 1, np.int64)
    for i in range(len(rows)):
        count = 0
        for r in range(len(floors)):
            count += sims[rows[i], r] > floors[r]
        starts[i + 1] = starts[i] + count
    columns, amounts, at = np.empty(starts[-1] + 1, np.int32), np.empty(starts[-1]), 0
    for i in range(len(rows)):
        for r in range(len(floors)):
            columns[at] = r
            at += sims[rows[i], r] > floors[r]
        for cell in range(starts[i], at):
            amounts[cell] = sims[rows[i], columns[cell]]
    return starts, columns[:at], amounts
