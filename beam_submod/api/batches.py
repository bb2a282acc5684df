"""Rows in memory as the passes take them: a job, and the batches of each pass."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..data import keys
from ..data.rows import Rows
from ..passes.job import Job
from ..passes.messages import Batch, Pass
from ..threads import spans
from .keys import Key
from .loading import Call

_BATCH_BYTES = 4 << 20  # of the passes that copy the rows that they are given


class InMemory:
    """It is a `Read`. A row's record is its position.

    A key goes by its number, since a user's key may have no encoding.
    """

    def __init__(self, loaded: Call, keyed: bool, weights: bool = False) -> None:
        self._keys = sorted(loaded.groups, key=_encoded)  # as a pipeline orders them
        numbers = range(len(self._keys)) if keyed else [None]
        names = list(map(keys.encode, numbers))
        codes = np.zeros(len(loaded.rows), np.int64)
        for code, key in enumerate(self._keys):
            codes[loaded.groups[key]] = code
        rows = replace(loaded.rows, records=np.arange(len(codes)))
        row_bytes = rows.nbytes // max(len(rows), 1) + 1
        self._batch = Batch(rows, names, codes, row_bytes=row_bytes, lasting=True)
        kept: dict[bytes | None, Rows | None] = {None: loaded.kept.of_all}
        kept.update(zip(names, map(loaded.kept.of, self._keys), strict=True))
        self.job = Job(
            loaded.settings,
            pairs=keyed,
            id=None if loaded.ids is None else "id",
            cost=None if rows.costs is None else "cost",
            kept={name: own for name, own in kept.items() if own is not None},
            kept_lack_ids=bool(loaded.kept) and not loaded.kept.have_ids,
            parsed_as=loaded.kinds,
            share=loaded.share,
            weights=weights,
        )

    @property
    def nbytes(self) -> int:
        return self._batch.rows.nbytes

    def key_of(self, number: int | None) -> Key:
        """The key for which a summary has this number."""
        return self._keys[number or 0]

    def __call__(self, which: Pass) -> Iterator[tuple[None, Batch]]:
        batch = self._batch
        if which is Pass.FIRST:
            yield None, batch
            return
        for span in spans(len(batch.rows), _BATCH_BYTES // batch.row_bytes + 1):
            yield None, replace(batch, rows=batch.rows[span], codes=batch.codes[span])


def _encoded(key: Key) -> bytes:
    return key.identity if isinstance(key.identity, bytes) else b""
