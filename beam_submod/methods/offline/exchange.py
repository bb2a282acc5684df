"""Swaps for log-det, whose value after any swap has a closed form."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...jit import in_place, kernel
from ...objectives.function import Ground
from ...objectives.log_det import Cholesky
from ...objectives.measures.panel import is_narrow
from ...objectives.similarity import place, to_reference

_SCALES = 0.1, 100.0  # of 1 / sigma², between which single precision can rank the swaps
_CELLS = 1 << 16  # similarities that are held at once
_LEAST_RATIO = 1 + 1e-7
_LARGE = 256  # members from which it pays to rule rows out by a part of them
_TRIED = 256  # rows that show which members are the closest to most
_ROUGH = 1e-3  # the error of sums over rough similarities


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
        points = place(self._fit, self._matrix[self._set])
        among = self._state.scale * _sims(self._fit, points, points, precise=True)
        self._among = np.eye(len(among)) + _flushed(among)
        self._inverse = _inverted(self._among)

    def promising(self, rows: np.ndarray) -> np.ndarray:
        """Those of the outside rows that have a swap which gains, the best first."""
        scale, pivots = self._state.scale, self._inverse.diagonal()[: self._size].copy()
        rough = _flushed(scale * self._inverse).astype(np.float32)
        rows = self._uncertain(rows, 1 - pivots.max())
        ratios = np.empty(len(rows))
        for span, sims in self._rough_blocks(rows, self._set):
            diagonal = 1 + self._state.diagonal[rows[span]]
            ratios[span] = _best_ratios(sims, rough @ sims, scale, diagonal, pivots)
        gaining = np.flatnonzero(ratios > _LEAST_RATIO)
        return rows[gaining[np.argsort(-ratios[gaining], kind="stable")]]

    def swapped(self, rows: np.ndarray) -> np.ndarray:
        """The set after each of the outside rows in turn has made its best swap, if that gains."""
        every, state = np.concatenate([self._set, rows]), self._state
        points = place(self._fit, self._matrix[every])
        columns = state.scale * _sims(self._fit, points[len(self._set) :], points, precise=True)
        return every[_swap_in(self._inverse.copy(), columns, 1 + state.diagonal[rows], self._size)]

    def _uncertain(self, rows: np.ndarray, least: float) -> np.ndarray:
        """Without rows that a part of the set already shows to have no swap that gains.

        Let v be a row's own K/σ² - b·u. Cauchy-Schwarz gives u_j² ≤ v·(1 - A⁻¹_jj), so its ratio
        is at most A⁻¹_jj + v. And v is only higher over a part of the set.
        """
        if len(self._set) < _LARGE or len(rows) < 4 * _TRIED:
            return rows
        _, sims = next(self._rough_blocks(rows[:: len(rows) // _TRIED], self._set))
        closest, scale = np.argsort(-np.einsum("ij,ij->i", sims, sims)), self._state.scale
        part = closest[: len(closest) // 4]
        whitening = np.linalg.cholesky(_inverted(self._among[np.ix_(part, part)])).T
        whitening, left = _flushed(scale * whitening).astype(np.float32), self._state.diagonal[rows]
        for span, sims in self._rough_blocks(rows, self._set[part]):
            entries = whitening @ sims
            left[span] -= np.einsum("ij,ij->j", entries, entries)
        return rows[left > least - _ROUGH * scale]

    def _rough_blocks(
        self, rows: np.ndarray, members: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """The members' similarities to some of the rows at a time, in single precision."""
        space, step = self._state.members.space, max(_CELLS // len(members) // 256, 1) * 256
        points = None if is_narrow(space) else place(self._fit, self._matrix[members])
        for start in range(0, len(rows), step):
            span = slice(start, start + step)
            if points is None:
                yield span, _rough_rbf(space.points, space.gamma, rows[span], members)
                continue
            sims = _sims(self._fit, place(self._fit, self._matrix[rows[span]]), points, False)
            yield span, np.ascontiguousarray(_flushed(sims).T, np.float32)


def _inverted(matrix: np.ndarray) -> np.ndarray:
    """Of a positive definite matrix. By halves, most of the work is in quick matrix products."""
    half = len(matrix) // 2
    if half < 32:
        return np.linalg.inv(matrix)
    first = _inverted(matrix[:half, :half])
    solved = first @ matrix[:half, half:]
    second = _inverted(matrix[half:, half:] - matrix[half:, :half] @ solved)
    corner = -solved @ second
    return np.block([[first - corner @ solved.T, corner], [corner.T, second]])


def _flushed(matrix: np.ndarray) -> np.ndarray:
    """Without the entries whose products would be denormal, which is slow."""
    return matrix * (np.abs(matrix) > 1e-12)


def _sims(fit: dict[str, Any], points: Any, others: Any, precise: bool) -> np.ndarray:
    return to_reference({**fit, "reference": others}, points, precise)


@kernel
def _rough_rbf(
    points: np.ndarray, gamma: float, rows: np.ndarray, others: np.ndarray
) -> np.ndarray:
    """The similarities (m, n) of the `others` (m,) to the `rows` (n,) of `points` (all, width).

    They hold to about four digits. The smallest are 0, since their products would be slow
    denormals. A short series gives the 16th root of each, which is then squared four times.
    """
    width = points.shape[1]
    padded = -(-width // 4) * 4  # four columns are summed at a time
    root = math.sqrt(gamma / 16)
    origin = others[0]  # single precision loses less near it
    mine = np.zeros((padded, len(rows)), np.float32)
    theirs = np.zeros(padded, np.float32)
    for i in range(len(rows)):
        for d in range(width):
            mine[d, i] = root * (points[rows[i], d] - points[origin, d])
    out = np.empty((len(others), len(rows)), np.float32)
    one = np.float32(1)
    for j in range(len(others)):
        line = out[j]
        for d in range(width):
            theirs[d] = root * (points[others[j], d] - points[origin, d])
        for d in range(0, width, 4):
            a, b, c, e = theirs[d], theirs[d + 1], theirs[d + 2], theirs[d + 3]
            for i in range(len(line)):
                p, q = mine[d, i] - a, mine[d + 1, i] - b
                r, s = mine[d + 2, i] - c, mine[d + 3, i] - e
                line[i] = (line[i] if d else np.float32(0)) + p * p + q * q + r * r + s * s
        for i in range(len(line)):
            x = line[i] if line[i] < one else one
            tail = np.float32(1 / 6) - x * (np.float32(1 / 24) - x * np.float32(1 / 130))
            sim = one - x * (one - x * (np.float32(0.5) - x * tail))  # the 16th root
            sim *= sim
            sim *= sim
            sim *= sim
            line[i] = sim * sim if x < one else np.float32(0)
    return out


def _best_ratios(
    sims: np.ndarray, solved: np.ndarray, scale: float, diagonal: np.ndarray, pivots: np.ndarray
) -> np.ndarray:
    """For each row, the ratio of determinants after and before its best swap.

    In the terms of `Determinant`, `sims` (set, rows) is K, `solved` (set, rows) has each u,
    `diagonal` (rows,) is 1 + its own K/σ², and `pivots` (members,) is the diagonal of A⁻¹.
    """
    ratios = np.zeros(len(diagonal), np.float32)
    _raise_ratios(sims, solved, scale, diagonal.astype(np.float32), pivots, ratios)
    return ratios


@in_place
def _raise_ratios(
    sims: np.ndarray,
    solved: np.ndarray,
    scale: float,
    left: np.ndarray,
    pivots: np.ndarray,
    ratios: np.ndarray,
) -> None:
    """Takes b·u from `left` (rows,), and raises `ratios` (rows,) to those of `_best_ratios`."""
    for j in range(len(sims)):
        for row in range(len(ratios)):
            left[row] -= np.float32(scale) * sims[j, row] * solved[j, row]
    for j in range(len(pivots)):
        pivot = np.float32(pivots[j])
        for row in range(len(ratios)):
            ratio = left[row] * pivot + solved[j, row] * solved[j, row]
            ratios[row] = ratio if ratio > ratios[row] else ratios[row]


@kernel
def _swap_in(
    inverse: np.ndarray, columns: np.ndarray, diagonal: np.ndarray, size: int
) -> np.ndarray:
    """Gives each row in turn its best swap with one of the first `size` members, if that gains.

    Overwrites `inverse` (set, set), which is A⁻¹. `columns` (rows, set + rows) has each row's K/σ²
    to the set and then to the rows, and `diagonal` (rows,) is 1 + its own. Returns the new members
    as positions among those columns.
    """
    count = len(inverse)
    places = np.empty(count, np.int64)
    for j in range(count):
        places[j] = j
    column, solved = np.empty(count), np.empty(count)
    # One step of rank one takes a member out of the inverse, and one puts the row in. They wait
    # for the next row's pass over the inverse, which is too large for the cache.
    leaving, entering = np.empty(count), np.empty(count)
    waiting = False
    for row in range(len(columns)):
        left = diagonal[row]
        for j in range(count):
            column[j] = columns[row, places[j]]
        for i in range(count):
            total = 0.0
            if waiting:
                comes, goes = entering[i], leaving[i]
                for j in range(count):
                    inverse[i, j] += comes * entering[j] - goes * leaving[j]
                    total += inverse[i, j] * column[j]
            else:
                for j in range(count):
                    total += inverse[i, j] * column[j]
            solved[i] = total
            left -= total * column[i]
        out, best = -1, _LEAST_RATIO
        for j in range(size):
            ratio = left * inverse[j, j] + solved[j] * solved[j]
            if ratio > best:
                out, best = j, ratio
        waiting = out >= 0
        if waiting:
            pivot = inverse[out, out]
            share = solved[out] / pivot
            for j in range(count):
                leaving[j] = inverse[out, j] / math.sqrt(pivot)
                entering[j] = (solved[j] - share * inverse[out, j]) * math.sqrt(pivot / best)
            entering[out] = -math.sqrt(pivot / best)
            places[out] = count + row
    return places[:size]
