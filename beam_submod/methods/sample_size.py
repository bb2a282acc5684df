"""The one rule for the size of a sample. docs/how-it-works.md gives the reasons for its numbers.

It goes by k and the shape of a row. Bytes only cap it, so the same rows have the same sample
whatever records travel with them, unless those are large.
"""

from typing import NamedTuple

from ..data.matrix import Sparse
from ..data.records import record_bytes
from ..data.rows import Rows
from .sample import SampleNeeds
from .settings import Settings

HELD_OUT = 12_288  # rows that take no part in choosing, unless the sample holds all rows
_FILTER_ROWS = 16_384  # with these the thresholds are high enough to turn most other rows down
_FILTER_ROWS_A_PICK = 64
_FILTER_BYTES = 128 << 20
_AMPLE_BYTES = 448 << 20
_WIDE = 128  # columns
_WITH_RECORDS = 1.5  # rows with their records may take this many times the features' bytes
_FEW_ROWS = 32  # a sample may have this many, however large they are
_EXAMPLE_ROWS = 256


class RowSize(NamedTuple):
    feature_bytes: int = 0
    nbytes: int = 0  # with its record
    width: int = 0  # its dense columns
    sparse: bool = False

    @staticmethod
    def of(rows: Rows) -> "RowSize":
        """Roughly, from the first few."""
        rows = rows[:_EXAMPLE_ROWS]
        features = rows.nbytes // max(len(rows), 1)
        record = 0 if rows.records is None else record_bytes(rows.records)
        dense = [matrix for matrix in rows.matrices if not isinstance(matrix, Sparse)]
        width = sum(matrix.shape[1] for matrix in dense)
        return RowSize(features, features + record, width, len(dense) < len(rows.matrices))


def needs_of(
    settings: Settings, size: RowSize, fit_rows: int = 0, ample: bool = False
) -> SampleNeeds:
    """`fit_rows` fix f. An `ample` sample is not saved, so it may be larger."""
    most_bytes = bytes_allowed(settings, ample and size.width >= _WIDE)
    most = min(
        most_bytes // (size.feature_bytes + 1),
        int(_WITH_RECORDS * most_bytes) // (size.nbytes + 1),
    )
    rows = min(_rows_wanted(settings, size, fit_rows, ample), max(most, _FEW_ROWS))
    if not settings.method.keeps_sample:
        return SampleNeeds(rows, distinct=settings.distinct)
    return SampleNeeds(max(rows, 2 * settings.k), settings.k, settings.allowance, settings.distinct)


def _rows_wanted(settings: Settings, size: RowSize, fit_rows: int, ample: bool) -> int:
    if not settings.method.keeps_sample:
        return max(_FILTER_ROWS, _FILTER_ROWS_A_PICK * settings.k, fit_rows)
    rows = search_rows(settings.k, size.sparse)
    if ample and not size.sparse and size.width >= _WIDE:
        # In many dimensions, a larger sample has rows that lie clearly nearer to a centre.
        rows = max(rows, min(3000 * settings.k, 280_000))
    return rows + HELD_OUT


def search_rows(k: int, sparse: bool) -> int:
    """How many sampled rows the search for k picks takes: fewer for each, the more there are."""
    rows = max(12_288, min(300 * k, 30_000), min(100 * k, 100_000), 60 * k)
    if sparse:  # a pick then serves few rows, so a sample shows less of what it is worth
        rows = max(rows, min(2 * rows, 100_000), min(1500 * k, 150_000))
    return rows


def bytes_allowed(settings: Settings, ample: bool) -> int:
    """For the features of one key's sample."""
    if not settings.method.keeps_sample:
        return _FILTER_BYTES
    allowed = min(max(256 << 20, settings.k << 19), 2 << 30)  # half a MiB for each pick
    return max(allowed, _AMPLE_BYTES) if ample else allowed
