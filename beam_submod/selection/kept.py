"""Rows that are already chosen."""

from typing import NamedTuple

import numpy as np

from ..data.hashing import occurrences
from ..data.rows import Rows
from .reservoir import Sample


class Kept(NamedTuple):
    """The data may hold them too. Those are neither picked again nor drawn as reference rows."""

    rows: Rows
    by_id: bool  # else a row with the same features counts as the same row

    @staticmethod
    def of(rows: Rows, by_id: bool) -> "Kept":
        once = occurrences(rows.tags) == 0 if by_id else np.ones(len(rows), bool)
        return Kept(rows.bare()[np.flatnonzero(once)], by_id)

    def _known(self, rows: Rows) -> np.ndarray:
        if self.by_id:
            return np.isin(rows.tags, self.rows.tags)
        return np.isin(rows.digests(), self.rows.digests())

    def others(self, rows: Rows) -> Rows:
        known = self._known(rows)
        return rows[np.flatnonzero(~known)] if known.any() else rows

    def others_in(self, sample: Sample) -> Sample:
        """Its population shrinks by the share of the sample that is kept rows."""
        rows, order, population = sample
        if not (known := self._known(rows)).any():
            return sample
        left = (np.cumsum(~known) - 1)[order[~known[order]]]
        return Sample(rows[np.flatnonzero(~known)], left, population * len(left) // len(order))
