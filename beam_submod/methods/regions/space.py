"""The sampled rows of one facility-location term, cut into regions of rows that are alike."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...data.hashing import number_densely
from ...data.matrix import Matrix, Sparse
from ...objectives.fit import Fit
from ...objectives.similarity import coordinates, place, to_reference
from ...threads import in_parallel, spans
from ..nearest import Nearest
from .kernels import gains_in_order, keep_best

REGION_ROWS = 1500
_TRAINING_ROWS = 96  # for each centre
_ROUNDS = 6
_BUCKETS = 1 << 13  # into which tokens are folded to find regions
_SHOWN, _SPARSE_SHOWN = 3000, 32_000  # targets that a region looks at, on average
_PROBES = 8  # the fewest regions to which a target is shown
_CELLS = 1 << 20  # similarities that a thread holds at once
_BLOCK_TARGETS = 4096
_TOKENS_A_PICK, _CAPPED_TOKENS = 4, 16  # of those common tokens, one in 16 is capped
_LEADING = 512  # the first picks serve far rows too, so every region looks at them


class Links(NamedTuple):
    """Each row's nearest targets, in no order. A missing link has the target -1."""

    targets: np.ndarray
    sims: np.ndarray


class Neighbourhood(NamedTuple):
    rows: np.ndarray
    targets: np.ndarray  # ascending


class Space:
    """Rows are known by their places in `rows`, which is a uniform sample in random order."""

    def __init__(self, fit: Fit, matrix: Matrix, rows: np.ndarray, kept: Matrix | None) -> None:
        self.fit, self.matrix, self.rows, self._kept = fit, matrix, rows, kept
        self.is_sparse = isinstance(matrix, Sparse)

    def __len__(self) -> int:
        return len(self.rows)

    def first(self, count: int) -> "Space":
        """A smaller sample, whose rows have the same places."""
        if count >= len(self):
            return self
        space = Space(self.fit, self.matrix, self.rows[:count], self._kept)
        space.floors = self.floors[:count]
        return space

    def features(self, at: slice | np.ndarray) -> Matrix:
        return self.matrix[self.rows[at]]

    def points(self, at: slice | np.ndarray) -> Matrix:
        return place(self.fit, self.features(at))

    def sims(self, points: Matrix, others: Matrix) -> np.ndarray:
        sims = to_reference({**self.fit, "reference": others}, points, precise=False)
        return np.ascontiguousarray(sims, np.float32)

    @cached_property
    def floors(self) -> np.ndarray:
        """What each row has before any pick: its similarity to the nearest kept row."""
        if self._kept is None:
            return np.zeros(len(self), np.float32)
        nearest = Nearest(self.fit, self._kept)
        found = in_parallel(lambda span: nearest(self.features(span))[1], spans(len(self), 4096))
        return np.concatenate(found).astype(np.float32)

    @cached_property
    def regions(self) -> list[np.ndarray]:
        """The rows of each centre, in random order."""
        nearest = self._nearest_centres(self.features, len(self), 1)[:, 0]
        return _groups(nearest, len(self._centres))

    @cached_property
    def _centres(self) -> np.ndarray:
        """By k-means on the first rows."""
        count = max(1, len(self) // REGION_ROWS)
        train = _coordinates(self.fit, self.features(slice(_TRAINING_ROWS * count)))
        centres = np.array(train[:count].toarray() if hasattr(train, "toarray") else train[:count])
        blocks = spans(train.shape[0], _CELLS // max(count, 256))
        for _ in range(_ROUNDS):
            found = in_parallel(
                lambda span: self._closeness(train[span], centres).argmax(1), blocks
            )
            for centre, own in enumerate(_groups(np.concatenate(found), count)):
                if len(own):
                    centres[centre] = train[own].mean(axis=0)
        return centres

    def _closeness(self, points: Any, centres: np.ndarray) -> np.ndarray:
        """Highest for the nearest centre."""
        squares = np.einsum("ij,ij->i", centres, centres)
        if self.fit["gamma"] or ("function" in self.fit and not self.is_sparse):
            return points @ centres.T - squares / 2
        return points @ (centres / np.sqrt(np.maximum(squares, 1e-30))[:, None]).T

    def _nearest_centres(self, features: Any, rows: int, count: int) -> np.ndarray:
        centres = self._centres

        def nearest(span: slice) -> np.ndarray:
            close = self._closeness(_coordinates(self.fit, features(span)), centres)
            if count == 1:
                return close.argmax(1)[:, None]
            return np.argpartition(close, -count, axis=1)[:, -count:].astype(np.int32)

        return np.concatenate(in_parallel(nearest, spans(rows, _CELLS // max(len(centres), 512))))

    def broadest(self, k: int) -> np.ndarray:
        """Sparse rows that are made of common tokens: for each such token, the best that has it.

        Such a row serves many a little. But those lie in the regions of their rarer tokens, so it
        would not win in its own.
        """
        points = coordinates(self.fit, self.points(slice(None))) if self.is_sparse else None
        if not isinstance(points, Sparse) or not len(points.columns):
            return np.zeros(0, np.int64)
        codes, tokens = number_densely(points.columns)
        totals = np.bincount(codes, points.values)
        common = np.argsort(-totals, kind="stable")[: _TOKENS_A_PICK * k]
        # The very commonest get a pick in any case, and must not decide for all other tokens.
        totals = np.minimum(totals, totals[common[len(common) // _CAPPED_TOKENS]])
        rows = points.row_of_cells()
        breadths = points.row_sums(points.values * totals[codes])[rows]  # [cell]
        most = np.full(len(tokens), -np.inf)
        np.maximum.at(most, codes, breadths)
        cells = np.flatnonzero(breadths == most[codes])
        first_cells = cells[np.unique(codes[cells], return_index=True)[1]]  # [token]
        return np.unique(rows[first_cells[common]])

    def links(self, targets: Matrix, count: int) -> Links:
        """Each row's `count` nearest targets."""
        shape = len(self), count
        links = Links(np.full(shape, -1, np.int32), np.zeros(shape, np.float32))
        tasks, placed = self._neighbourhoods(targets)

        def link(task: Neighbourhood) -> None:
            points = self.points(task.rows)
            for block in spans(len(task.targets), _BLOCK_TARGETS):
                theirs = task.targets[block]
                keep_best(self.sims(points, placed(theirs)), task.rows, theirs, *links)

        in_parallel(link, tasks)
        return links

    def gains_in_turn(self, picks: Matrix) -> np.ndarray:
        """What each pick adds to those before it, summed over the rows."""
        tasks, placed = self._neighbourhoods(picks)
        floors, leading = self.floors, np.arange(min(len(picks), _LEADING))

        def gains_of(task: Neighbourhood) -> tuple[np.ndarray, np.ndarray]:
            points, best = self.points(task.rows), floors[task.rows]
            theirs = np.union1d(leading, task.targets)
            blocks = (placed(theirs[block]) for block in spans(len(theirs), _BLOCK_TARGETS))
            gains = [gains_in_order(self.sims(block, points), best) for block in blocks]
            return theirs, np.concatenate(gains)

        total = np.zeros(len(picks))
        for theirs, gains in in_parallel(gains_of, tasks):
            total[theirs] += gains
        return total

    def _neighbourhoods(
        self, targets: Matrix
    ) -> tuple[list[Neighbourhood], Callable[[np.ndarray], Matrix]]:
        """Rows with the targets that they look at, and a function that gives targets as points.

        With many targets, a region looks only at those for which it is among the nearest.
        """
        wanted = _SPARSE_SHOWN if self.is_sparse else _SHOWN
        if len(targets) <= wanted * 1.4 or len(self) <= REGION_ROWS * _PROBES:
            rows, every = np.arange(len(self)), np.arange(len(targets))
            tasks = [Neighbourhood(rows[span], every) for span in spans(len(self), 1024)]
            points = place(self.fit, targets)
            return tasks, lambda at: points[at[0] : at[-1] + 1]
        groups = self.regions
        probes = min(max(_PROBES, wanted * len(groups) // len(targets)), len(groups))
        near = self._nearest_centres(targets.__getitem__, len(targets), probes)
        shown = [group // probes for group in _groups(near.ravel(), len(groups))]
        tasks = [
            Neighbourhood(own[span], theirs)
            for own, theirs in zip(groups, shown, strict=True)
            for span in spans(len(own), 2 * REGION_ROWS)
        ]
        return tasks, lambda at: place(self.fit, targets[at])


def _coordinates(fit: Fit, features: Matrix) -> Any:
    points = coordinates(fit, place(fit, features))
    if not isinstance(points, Sparse):
        return np.clip(points, -1e15, 1e15).astype(np.float32)
    from scipy.sparse import csr_array  # it is slow to import, and dense rows do without it

    values = np.clip(points.values, -1e15, 1e15).astype(np.float32)
    return csr_array((values, points.columns % _BUCKETS, points.starts), (len(points), _BUCKETS))


def _groups(labels: np.ndarray, count: int) -> list[np.ndarray]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(1, count)))
