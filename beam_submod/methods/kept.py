"""Rows that are already chosen."""

from typing import NamedTuple

import numpy as np

from ..data.repeats import firsts
from ..data.rows import Rows
from .sample import Sample


class Kept(NamedTuple):
    """The data may hold them too. Those are neither picked again nor drawn as reference rows."""

    rows: Rows
    by_id: bool  # else a row with the same features counts as the same row
    distinct: bool = False  # such a row counts as the same row in any case

    @staticmethod
    def of(rows: Rows, by_id: bool, distinct: bool) -> "Kept":
        first = firsts(rows, distinct) if by_id else np.ones(len(rows), bool)
        return Kept(rows.bare()[np.flatnonzero(first)], by_id, distinct)

    def _known(self, rows: Rows) -> np.ndarray:
        known = np.zeros(len(rows), bool)
        if self.by_id:
            known |= np.isin(rows.tags, self.rows.tags)
        if self.distinct or not self.by_id:
            known |= np.isin(rows.digests(), self.rows.digests())
        return known

    def others(self, rows: Rows) -> Rows:
        known = self._known(rows)
        return rows[np.flatnonzero(~known)] if known.any() else rows

    def others_in(self, sample: Sample) -> Sample:
        known = self._known(sample.rows)
        return sample.only(~known) if known.any() else sample
