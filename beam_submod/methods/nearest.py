"""Each row's nearest pick, from which come weights and assignments."""

import numpy as np

from ..data.matrix import Matrix, cells_of
from ..errors import SubmodError
from ..objectives.base import Objective
from ..objectives.fit import Fit
from ..objectives.similarity import place, to_reference
from ..threads import in_parallel, spans

_CELLS = 1 << 21  # similarities that are held at once
_PICKS = 4096
_PAIR_WIDTHS = 48  # a similarity costs about as much as this many more dimensions


def place_of(objective: Objective, index: int) -> int:
    """The position of a term's features in `Rows`, where scores follow their term's features."""
    return sum(1 + term.objective._needs().score for term in objective._terms[:index])


def similar_term(objective: Objective) -> tuple[int, int]:
    """The first term that has a similarity, and the position of its features in `Rows`."""
    for index, term in enumerate(objective._terms):
        if term.objective._needs().similarity:
            return index, place_of(objective, index)
    raise SubmodError(
        "weights and assignments need an objective with a similarity, such as facility-location"
    )


def work_against(others: Matrix) -> int:
    """About how many multiplications it takes to compare one row with these."""
    return len(others) * _PAIR_WIDTHS + cells_of(others).size


class Nearest:
    def __init__(self, fit: Fit, picks: Matrix) -> None:
        starts = range(0, len(picks), _PICKS)
        self._fit, self._rows = fit, _CELLS // max(min(len(picks), _PICKS), 512)
        self._blocks: list[tuple[int, Fit]] = [
            (at, {**fit, "reference": place(fit, picks[at : at + _PICKS])}) for at in starts
        ]

    def __len__(self) -> int:
        return sum(len(block["reference"]) for _, block in self._blocks)

    def __call__(self, rows: Matrix) -> tuple[np.ndarray, np.ndarray]:
        """The position of each row's nearest pick, and their similarity."""
        which, best = np.zeros(len(rows), np.int64), np.full(len(rows), -np.inf)
        for start in range(0, len(rows), self._rows):
            span = slice(start, start + self._rows)
            points = place(self._fit, rows[span])
            for first, block in self._blocks:
                sims = to_reference(block, points, precise=False)
                near = sims.argmax(axis=1)
                close = sims[np.arange(len(near)), near]
                which[span] = np.where(close > best[span], first + near, which[span])
                best[span] = np.maximum(close, best[span])
        return which, np.clip(best, 0.0, 1.0)

    def similarities(self, points: Matrix) -> np.ndarray:
        """Of a few rows that are placed already, each one's similarity to its nearest pick."""
        best = np.zeros(len(points))
        for _, block in self._blocks:
            best = np.maximum(best, to_reference(block, points, precise=False).max(axis=1))
        return np.minimum(best, 1.0)


def counts_of(nearest: Nearest, matrix: Matrix, rows: np.ndarray, total: int) -> list[int]:
    """How many of the rows each pick is nearest to, scaled so that they add up to `total`."""
    if not len(nearest):
        return []
    found = in_parallel(lambda span: nearest(matrix[rows[span]])[0], spans(len(rows), 2048))
    counts = np.bincount(np.concatenate(found), minlength=len(nearest))
    whole = [count * total // len(rows) for count in counts.tolist()]
    rest = np.array([count * total % len(rows) for count in counts.tolist()])
    for at in np.argsort(-rest, kind="stable")[: total - sum(whole)].tolist():
        whole[at] += 1
    return whole
