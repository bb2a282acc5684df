"""A batch of rows as the algorithms see them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import FormatError
from . import hashing, records
from .matrix import Matrix, Sparse, stack, width_of
from .records import Records


@dataclass(frozen=True, slots=True)
class Rows:
    matrices: tuple[Matrix, ...]  # for each term of the objective: its features, then any scores
    tags: np.ndarray  # int64; rows with equal tags are one record
    records: Records | None = None  # what the caller wants back for a picked row

    def __len__(self) -> int:
        return len(self.tags)

    def __getitem__(self, rows: slice | np.ndarray) -> "Rows":
        return Rows(
            tuple([matrix[rows] for matrix in self.matrices]),
            self.tags[rows],
            None if self.records is None else records.take(self.records, rows),
        )

    @staticmethod
    def join(parts: Sequence["Rows"]) -> "Rows":
        carried = [part.records for part in parts]
        return Rows(
            tuple([stack(m) for m in zip(*[part.matrices for part in parts], strict=True)]),
            np.concatenate([part.tags for part in parts]),
            None if any(part is None for part in carried) else records.join(carried),
        )

    @staticmethod
    def gather(parts: Sequence["Rows"]) -> "Rows":
        """As `join`, but a single part is not copied."""
        return parts[0] if len(parts) == 1 else Rows.join(parts)

    def bare(self) -> "Rows":
        return Rows(self.matrices, self.tags)

    def numbered(self, start: int) -> "Rows":
        """Tags the rows with their arrival positions."""
        return Rows(self.matrices, np.arange(start, start + len(self)), self.records)

    @property
    def widths(self) -> tuple[int, ...]:
        return tuple([width_of(matrix) for matrix in self.matrices])

    @property
    def nbytes(self) -> int:
        """The size of the features."""
        return sum(matrix.nbytes for matrix in self.matrices) + self.tags.nbytes

    def digests(self) -> np.ndarray:
        """A hash of each row's features."""
        digests = np.zeros(len(self), np.uint64)
        for matrix in self.matrices:
            if isinstance(matrix, Sparse):
                hashing.absorb_sparse(digests, matrix.starts, matrix.columns, matrix.values)
            else:
                hashing.absorb_dense(digests, matrix)
        return digests.view(np.int64)

    def priorities(self, seed: int) -> np.ndarray:
        """Random numbers such that the rows with the lowest are a uniform sample.

        They come from the features, so the sample does not depend on the order of the rows. A
        repeated row gets a fresh number each time, or it would be sampled wholly or not at all.
        """
        digests = self.digests()
        before = hashing.occurrences(digests)
        if before.any():
            batch = hashing.draws(digests, seed, 1).sum().view(np.int64)
            digests = digests + before * (batch | 1)
        return hashing.draws(digests, seed)

    def to_data(self) -> list[Any]:
        return [list(self.matrices), self.tags, self.records]

    @staticmethod
    def from_data(data: list[Any]) -> "Rows":
        matrices, tags, carried = data
        if any(part is not None and len(part) != len(tags) for part in [*matrices, carried]):
            raise FormatError("the saved rows have parts of different lengths")
        return Rows(tuple(matrices), tags, carried)


def lowest(priorities: np.ndarray, count: int) -> np.ndarray:
    """The positions of the `count` lowest priorities, lowest first."""
    if len(priorities) <= count:
        return np.argsort(priorities, kind="stable")
    chosen = np.flatnonzero(priorities <= np.partition(priorities, count - 1)[count - 1])
    return chosen[np.argsort(priorities[chosen], kind="stable")[:count]]
