"""Swaps for log-det and the pairwise objectives, whose value after any swap has a closed form."""

import math
from typing import Any

import numpy as np

from ..jit import kernel
from ..objectives.function import Ground
from ..objectives.log_det import Cholesky
from ..objectives.measures.spaces import DensePoints, between
from ..objectives.pairwise import NARROW
from ..objectives.similarity import place, to_reference

_SCALES = 0.1, 100.0  # of 1 / sigma², between which single precision can rank the swaps
_CELLS = 1 << 16  # similarities that are held at once
_LEAST_RATIO = 1 + 1e-7


def has_determinant(ground: Ground) -> bool:
    """Whether `Determinant` applies."""
    state = ground.states[0] if len(ground.states) == 1 else None
    return isinstance(state, Cholesky) and _SCALES[0] <= state.scale <= _SCALES[1]


class Determinant:
    """Swaps into one set of a log-det ground.

    Let A = I + K/σ² over the set, b a row's column of K/σ², and u = A⁻¹b. If the row takes the
    place of member j, det A is multiplied by (1 + its own K/σ² - b·u)·A⁻¹_jj + u_j².
    """

    def __init__(self, ground: Ground, members: np.ndarray) -> None:
        self._state, self._fit = ground.states[0], ground.function.fits[0]
        self._matrix, self._size = ground.tables[0].matrix, len(members)
        self._set = np.concatenate([members, np.arange(len(ground), len(self._matrix))])  # kept
        self._points = place(self._fit, self._matrix[self._set])
        among = self._state.scale * _sims(self._fit, self._points, self._points, precise=True)
        self._inverse = np.linalg.inv(np.eye(len(among)) + _flushed(among))

    def promising(self, rows: np.ndarray) -> np.ndarray:
        """Those of the outside rows that have a swap which gains, the best first."""
        scale, pivots = self._state.scale, self._inverse.diagonal()[: self._size].copy()
        rough = _flushed(scale * self._inverse).astype(np.float32)
        ratios, step = np.empty(len(rows)), max(_CELLS // len(rough), 256)
        for start in range(0, len(rows), step):
            part = rows[start : start + step]
            sims, diagonal = self._rough_sims(part), 1 + self._state.diagonal[part]
            ratios[start : start + step] = _best_ratios(sims, rough @ sims, scale, diagonal, pivots)
        gaining = np.flatnonzero(ratios > _LEAST_RATIO)
        return rows[gaining[np.argsort(-ratios[gaining], kind="stable")]]

    def swapped(self, rows: np.ndarray) -> np.ndarray:
        """The set after each of the outside rows in turn has made its best swap, if that gains."""
        every, state = np.concatenate([self._set, rows]), self._state
        points = place(self._fit, self._matrix[every])
        columns = state.scale * _sims(self._fit, points[len(self._set) :], points, precise=True)
        return every[_swap_in(self._inverse.copy(), columns, 1 + state.diagonal[rows], self._size)]

    def _rough_sims(self, rows: np.ndarray) -> np.ndarray:
        space = self._state.space
        if isinstance(space, DensePoints) and space.gamma and space.points.shape[1] <= NARROW:
            return _rough_rbf(space.points, space.gamma, rows, self._set)
        sims = _sims(self._fit, place(self._fit, self._matrix[rows]), self._points, precise=False)
        return np.ascontiguousarray(_flushed(sims).T, np.float32)


def _flushed(matrix: np.ndarray) -> np.ndarray:
    """Without the entries whose products would be denormal, which is slow."""
    return matrix * (np.abs(matrix) > 1e-12)


def _sims(fit: dict[str, Any], points: Any, others: Any, precise: bool) -> np.ndarray:
    return to_reference({**fit, "reference": others}, points, precise)


@kernel
def _rough_rbf(points: np.ndarray, gamma: float, rows: np.ndarray, others: np.ndarray) -> Any:
    """To about four digits, and 0 for the smallest, whose products would be slow denormals."""
    width, root, origin = points.shape[1], math.sqrt(gamma / 16), others[0]
    mine, theirs = np.empty((width, len(rows)), np.float32), np.empty(width, np.float32)
    for i in range(len(rows)):
        for d in range(width):
            mine[d, i] = root * (points[rows[i], d] - points[origin, d])
    out, one = np.zeros((len(others), len(rows)), np.float32), np.float32(1)
    for j in range(len(others)):
        line = out[j]
        for d in range(width):
            theirs[d] = root * (points[others[j], d] - points[origin, d])
            coordinate = theirs[d]
            for i in range(len(line)):
                line[i] += (mine[d, i] - coordinate) * (mine[d, i] - coordinate)
        for i in range(len(line)):
            x = line[i] if line[i] < one else one
            tail = np.float32(1 / 6) - x * (np.float32(1 / 24) - x * np.float32(1 / 130))
            sim = one - x * (one - x * (np.float32(0.5) - x * tail))  # the 16th root
            sim *= sim
            sim *= sim
            sim *= sim
            line[i] = sim * sim if x < one else np.float32(0)
    return out


@kernel
def _best_ratios(
    sims: np.ndarray, solved: np.ndarray, scale: float, diagonal: np.ndarray, pivots: np.ndarray
) -> np.ndarray:
    """Each row's ratio for its best swap. The matrices have a column for each row."""
    left, out = diagonal.astype(np.float32), np.zeros(len(diagonal), np.float32)
    for j in range(len(sims)):
        for row in range(len(out)):
            left[row] -= np.float32(scale) * sims[j, row] * solved[j, row]
    for j in range(len(pivots)):
        pivot = np.float32(pivots[j])
        for row in range(len(out)):
            ratio = left[row] * pivot + solved[j, row] * solved[j, row]
            out[row] = ratio if ratio > out[row] else out[row]
    return out


@kernel
def _swap_in(inverse: np.ndarray, columns: np.ndarray, diagonal: np.ndarray, size: int) -> Any:
    """Gives each row in turn its best swap with one of the first `size` members, if that gains.

    `columns` has each row's K/σ² to the members and then to the rows. So do the returned positions.
    """
    count = len(inverse)
    places, column, solved = np.arange(count), np.empty(count), np.empty(count)
    for row in range(len(columns)):
        left = diagonal[row]
        for j in range(count):
            column[j] = columns[row, places[j]]
        for i in range(count):
            total = 0.0
            for j in range(count):
                total += inverse[i, j] * column[j]
            solved[i] = total
            left -= total * column[i]
        out, best = -1, _LEAST_RATIO
        for j in range(size):
            ratio = left * inverse[j, j] + solved[j] * solved[j]
            if ratio > best:
                out, best = j, ratio
        if out < 0:
            continue
        # One step of rank one takes the member out of the inverse, and one puts the row in.
        pivot, share = inverse[out, out], solved[out] / inverse[out, out]
        for j in range(count):
            column[j] = inverse[out, j]
            solved[j] -= share * column[j]
        solved[out], places[out] = -1.0, count + row
        for i in range(count):
            leaving, entering = column[i] / pivot, solved[i] * pivot / best
            for j in range(count):
                inverse[i, j] += entering * solved[j] - leaving * column[j]
    return places[:size]


@kernel
def pairwise_swaps(
    space: Any, penalty: float, gains: np.ndarray, members: np.ndarray, tiny: float
) -> None:
    """One round of swaps, as `swap_members`. `gains` are those of all rows over the members.

    It keeps them so. A member's counts the member against itself, as if it were a copy.
    """
    outside = np.ones(len(gains), np.bool_)
    for member in members:
        outside[member] = False
    for at in range(len(members)):
        old = best = members[at]
        to_beat = gains[old] + penalty * between(space, old, old) + tiny
        for row in range(len(gains)):
            if outside[row] and gains[row] + penalty > to_beat:  # no similarity is above 1
                gained = gains[row] + penalty * max(between(space, row, old), 0.0)
                if gained > to_beat:
                    best, to_beat = row, gained
        if best != old:
            for row in range(len(gains)):
                freed, taken = between(space, row, old), between(space, row, best)
                gains[row] += penalty * (max(freed, 0.0) - max(taken, 0.0))
            outside[old], outside[best], members[at] = True, False, best
