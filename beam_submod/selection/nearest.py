"""Each row's nearest pick, from which come weights and assignments."""

import numpy as np

from ..data.matrix import Matrix
from ..errors import SubmodError
from ..objectives.base import Fit, Objective
from ..objectives.similarity import Similar, place, to_reference

_CELLS = 1 << 21  # similarities that are held at once
_PICKS = 4096


def similar_term(objective: Objective) -> tuple[int, int]:
    """The first term that has a similarity, and the position of its features in `Rows`."""
    at = 0
    for index, term in enumerate(objective._terms):
        if isinstance(term.objective, Similar):
            return index, at
        at += 1 + term.objective._needs().score
    raise SubmodError(
        "weights and assignments need an objective with a similarity, such as facility-location"
    )


class Nearest:
    def __init__(self, fit: Fit, picks: Matrix) -> None:
        starts = range(0, len(picks), _PICKS)
        self._fit, self._rows = fit, _CELLS // max(min(len(picks), _PICKS), 512)
        self._blocks = [
            (at, {**fit, "reference": place(fit, picks[at : at + _PICKS])}) for at in starts
        ]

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
