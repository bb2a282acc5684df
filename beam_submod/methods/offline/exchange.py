"""Swaps for log-det, whose value after any swap has a closed form."""

import math
from collections.abc import Iterator

import numpy as np

from ...data.matrix import Matrix
from ...jit import in_place, kernel
from ...objectives.fit import Fit
from ...objectives.function import Ground
from ...objectives.measures.panel import is_narrow
from ...objectives.similarity import place, to_reference

_CELLS = 1 << 16  # similarities that are held at once
_BLOCK_ROWS = 256  # a block of those has a multiple of so many rows
_LEAST_RATIO = 1 + 1e-7  # of the determinants after and before a swap that is worth making
_LARGE = 256  # members from which it pays to rule rows out by a part of them
_TRIED = 256  # rows that show which members are the closest to most
_ROUGH = 1e-3  # the error of sums over rough similarities
_CLOSEST_PART = 4  # one in so many members serves to rule rows out
_SMALL_HALF = 32  # a matrix with a smaller half is inverted whole
_NEGLIGIBLE = 1e-12  # products of a few larger entries are no denormals in single precision


class Determinant:
    """Swaps into one set of a ground that has a `log_determinant`.

    Let A = I + K/σ² over the set, b a row's column of K/σ², and u = A⁻¹b. If the row takes the
    place of member j, det A is multiplied by (1 + its own K/σ² - b·u)·A⁻¹_jj + u_j².
    """

    def __init__(self, ground: Ground, members: np.ndarray) -> None:
        form = ground.log_determinant
        assert form is not None
        self._form = form
        self._fit = ground.function.fits[0]
        self._matrix = ground.tables[0].matrix
        self._size = len(members)
        kept = np.arange(len(ground), len(self._matrix))
        self._set = np.concatenate([members, kept])
        points = place(self._fit, self._matrix[self._set])
        among = self._form.scale * _sims(self._fit, points, points, precise=True)
        self._among = np.eye(len(among)) + _flushed(among)
        self._inverse = _inverted(self._among)

    def promising(self, rows: np.ndarray) -> np.ndarray:
        """Those of the outside rows that have a swap which gains, the best first."""
        scale = self._form.scale
        pivots = self._inverse.diagonal()[: self._size].copy()
        rough = _flushed(scale * self._inverse).astype(np.float32)
        rows = self._uncertain(rows, 1 - pivots.max())
        ratios = np.empty(len(rows))
        for span, sims in self._rough_blocks(rows, self._set):
            diagonal = 1 + self._form.diagonal[rows[span]]
            ratios[span] = _best_ratios(sims, rough @ sims, scale, diagonal, pivots)
        gaining = np.flatnonzero(ratios > _LEAST_RATIO)
        return rows[gaining[np.argsort(-ratios[gaining], kind="stable")]]

    def swapped(self, rows: np.ndarray) -> np.ndarray:
        """The set after each of the outside rows in turn has made its best swap, if that gains."""
        every = np.concatenate([self._set, rows])
        points = place(self._fit, self._matrix[every])
        sims = _sims(self._fit, points[len(self._set) :], points, precise=True)
        diagonal = 1 + self._form.diagonal[rows]
        places = _swap_in(self._inverse.copy(), self._form.scale * sims, diagonal, self._size)
        return every[places]

    def _uncertain(self, rows: np.ndarray, least: float) -> np.ndarray:
        """Without rows that a part of the set already shows to have no swap that gains.

        Let v be a row's own K/σ² - b·u. Cauchy-Schwarz gives u_j² ≤ v·(1 - A⁻¹_jj), so its ratio
        is at most A⁻¹_jj + v. And v is only higher over a part of the set.
        """
        if len(self._set) < _LARGE or len(rows) < 4 * _TRIED:
            return rows
        _, sims = next(self._rough_blocks(rows[:: len(rows) // _TRIED], self._set))
        scale = self._form.scale
        closest = np.argsort(-np.einsum("ij,ij->i", sims, sims))
        part = closest[: len(closest) // _CLOSEST_PART]
        whitening = np.linalg.cholesky(_inverted(self._among[np.ix_(part, part)])).T
        whitening = _flushed(scale * whitening).astype(np.float32)
        left = self._form.diagonal[rows]
        for span, sims in self._rough_blocks(rows, self._set[part]):
            entries = whitening @ sims
            left[span] -= np.einsum("ij,ij->j", entries, entries)
        return rows[left > least - _ROUGH * scale]

    def _rough_blocks(
        self, rows: np.ndarray, members: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """The members' similarities to some of the rows at a time, in single precision."""
        step = max(_CELLS // len(members) // _BLOCK_ROWS, 1) * _BLOCK_ROWS
        spans = (slice(start, start + step) for start in range(0, len(rows), step))
        space = self._form.space
        if is_narrow(space):
            for span in spans:
                yield span, _rough_rbf(space.points, space.gamma, rows[span], members)
            return
        others = place(self._fit, self._matrix[members])
        for span in spans:
            points = place(self._fit, self._matrix[rows[span]])
            sims = _sims(self._fit, points, others, precise=False)
            yield span, np.ascontiguousarray(_flushed(sims).T, np.float32)


def _inverted(matrix: np.ndarray) -> np.ndarray:
    """Of a positive definite matrix. By halves, most of the work is in quick matrix products."""
    half = len(matrix) // 2
    if half < _SMALL_HALF:
        return np.linalg.inv(matrix)
    first = _inverted(matrix[:half, :half])
    solved = first @ matrix[:half, half:]
    second = _inverted(matrix[half:, half:] - matrix[half:, :half] @ solved)
    corner = -solved @ second
    return np.block([[first - corner @ solved.T, corner], [corner.T, second]])


def _flushed(matrix: np.ndarray) -> np.ndarray:
    """Without the entries whose products would be denormal, which is slow."""
    return matrix * (np.abs(matrix) > _NEGLIGIBLE)


def _sims(fit: Fit, points: Matrix, others: Matrix, precise: bool) -> np.ndarray:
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
