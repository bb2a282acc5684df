"""A batch of rows as the algorithms see them."""

import ctypes
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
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
    costs: np.ndarray | None = None  # float64, if there is a budget; kept rows have none

    def __len__(self) -> int:
        return len(self.tags)

    def __getitem__(self, rows: slice | np.ndarray) -> "Rows":
        return Rows(
            tuple([matrix[rows] for matrix in self.matrices]),
            self.tags[rows],
            None if self.records is None else records.take(self.records, rows),
            None if self.costs is None else self.costs[rows],
        )

    @property
    def charged(self) -> np.ndarray:
        """The costs, for code that runs only under a budget."""
        return np.zeros(len(self)) if self.costs is None else self.costs

    @staticmethod
    def join(parts: Sequence["Rows"]) -> "Rows":
        parts = _alike(parts)
        carried, costed = [part.records for part in parts], any(p.costs is not None for p in parts)
        return Rows(
            tuple([stack(m) for m in zip(*[part.matrices for part in parts], strict=True)]),
            np.concatenate([part.tags for part in parts]),
            None if any(part is None for part in carried) else records.join(carried),
            np.concatenate([part.charged for part in parts]) if costed else None,
        )

    @staticmethod
    def gather(parts: Sequence["Rows"]) -> "Rows":
        """As `join`, but a single part is not copied."""
        return parts[0] if len(parts) == 1 else Rows.join(parts)

    @staticmethod
    def absorb(parts: list["Rows"]) -> "Rows":
        """As `gather`, but it empties the list, so that large rows are never held twice."""
        parts[:] = _alike(parts)
        if len(parts) == 1 or any(isinstance(matrix, Sparse) for matrix in parts[0].matrices):
            rows = Rows.gather(parts)
            parts.clear()
            return rows
        rest = Rows.join([Rows((), part.tags, part.records, part.costs) for part in parts])
        kinds = zip(*[[matrix.dtype for matrix in p.matrices] for p in parts], strict=True)  # type: ignore[union-attr]
        shapes = zip(parts[0].widths, kinds, strict=True)
        matrices = [np.empty((len(rest), width), np.result_type(*set(t))) for width, t in shapes]
        end = len(rest)
        while parts:
            part = parts.pop()
            for matrix, piece in zip(matrices, part.matrices, strict=True):
                matrix[end - len(part) : end] = piece
            end -= len(part)
            if len(parts) % 32 == 31:
                _give_back_memory()
        return Rows(tuple(matrices), rest.tags, rest.records, rest.costs)

    @staticmethod
    def among(parts: Sequence["Rows"], places: np.ndarray) -> "Rows":
        """The features of the rows at these ascending places, as if the parts were joined."""
        starts = np.cumsum([0, *map(len, parts)])
        cuts = np.searchsorted(places, starts)
        spans = zip(parts, starts, cuts, cuts[1:], strict=False)
        found = [part.bare()[places[a:b] - start] for part, start, a, b in spans if a < b]
        return Rows.join(found or [parts[0].bare()[:0]])

    def whole(self) -> "Rows":
        """With records that have all their columns."""
        if not isinstance(self.records, records.Slim):
            return self
        return replace(self, records=self.records.whole(self.matrices[0]))  # type: ignore[arg-type]

    def bare(self) -> "Rows":
        return Rows(self.matrices, self.tags, None, self.costs)

    def numbered(self, start: int) -> "Rows":
        """Tags the rows with their arrival positions."""
        return Rows(self.matrices, np.arange(start, start + len(self)), self.records, self.costs)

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

    def versions(self) -> np.ndarray:
        """A hash of each row's features and cost, in which two rows of one id may differ."""
        digests = self.digests()
        if self.costs is not None:
            hashing.absorb_dense(digests.view(np.uint64), self.costs[:, None].copy())
        return digests

    def priorities(self, seed: int) -> np.ndarray:
        """Random numbers such that the rows with the lowest are a uniform sample of these.

        They come from the features, so the sample does not depend on the order of the rows. A
        repeated row gets a fresh number each time, but only within one call.
        """
        digests = self.digests()
        before = hashing.occurrences(digests)
        if before.any():
            batch = hashing.draws(digests, seed, 1).sum().view(np.int64)
            digests = digests + before * (batch | 1)
        return hashing.draws(digests, seed)

    def to_data(self) -> list[Any]:
        data = [list(self.matrices), self.tags, self.records]
        return data if self.costs is None else [*data, self.costs]

    @staticmethod
    def from_data(data: list[Any]) -> "Rows":
        matrices, tags, *rest = data
        if any(part is not None and len(part) != len(tags) for part in [*matrices, *rest]):
            raise FormatError("the saved rows have parts of different lengths")
        return Rows(tuple(matrices), tags, *rest)


def _give_back_memory() -> None:
    """glibc keeps freed blocks of a few MB for itself, and they count towards a worker's limit."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _alike(parts: Sequence[Rows]) -> Sequence[Rows]:
    """Slim records join only with their like."""
    slim = [part.records for part in parts if type(part.records) is records.Slim]
    if not slim or (len(slim) == len(parts) and all(s.schema == slim[0].schema for s in slim)):
        return parts
    return [part.whole() for part in parts]


def lowest(priorities: np.ndarray, count: int) -> np.ndarray:
    """The positions of the `count` lowest priorities, lowest first."""
    if len(priorities) <= count:
        return np.argsort(priorities, kind="stable")
    chosen = np.flatnonzero(priorities <= np.partition(priorities, count - 1)[count - 1])
    return chosen[np.argsort(priorities[chosen], kind="stable")[:count]]
