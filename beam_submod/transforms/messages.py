"""What passes between the steps. All of it is data in the byte format of `wire`."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np

from ..data import records, wire
from ..data.records import Records
from ..data.rows import Rows
from ..passes import spool
from ..passes.rejects import Reasons as Reasons
from ..passes.rejects import Rejected as Rejected
from ..passes.rejects import add_reasons as add_reasons
from ..passes.small.summaries import Summaries
from ..summary import Summary

Absent = dict[str | int, str]  # columns that some records all lack, each with a complaint
Message = tuple[bytes, bytes]  # an encoded key, and a parcel


@dataclass(slots=True)
class Batch:
    """Usable rows of one window and shape, of any keys, and the count of those that were not."""

    rows: Rows  # tagged by id; without one, by a number that is the same in both passes
    keys: list[bytes]
    codes: np.ndarray  # each row's position in `keys`
    rejected: dict[bytes, Reasons]
    row_bytes: int  # roughly, of a row with its record
    shard: int = 0
    priorities: np.ndarray | None = None  # random numbers, by which rows are sampled
    spool: str | None = None
    absent: Absent = field(default_factory=dict)

    @staticmethod
    def joined(batches: list["Batch"]) -> Iterator["Batch"]:
        """The rows and keys of the batches, as one batch for each shape of row."""
        shapes: dict[Any, list[Batch]] = {}
        for batch in batches:
            shapes.setdefault(batch.rows.widths, []).append(batch)
        for alike in shapes.values():
            index: dict[bytes, int] = {}
            places = ([index.setdefault(key, len(index)) for key in b.keys] for b in alike)
            codes = np.concatenate(
                [np.array(p)[b.codes] for p, b in zip(places, alike, strict=True)]
            )
            rows = Rows.gather([batch.rows for batch in alike])
            yield Batch(rows, list(index), codes, {}, max(batch.row_bytes for batch in alike))

    def by_key(self, wanted: Any = None) -> Iterator[tuple[bytes, Rows]]:
        if len(self.keys) == 1:
            if len(self.rows) and (wanted is None or self.keys[0] in wanted):
                yield self.keys[0], self.rows
            return
        order = np.argsort(self.codes, kind="stable")
        ends = np.searchsorted(self.codes[order], np.arange(len(self.keys) + 1)).tolist()
        for key, start, stop in zip(self.keys, ends, ends[1:], strict=False):
            if start < stop and (wanted is None or key in wanted):
                yield key, self.rows[order[start:stop]]


class BatchCoder(beam.coders.Coder):
    def encode(self, batch: Batch) -> bytes:
        fields = [batch.keys, batch.codes, batch.rejected, batch.row_bytes, batch.shard]
        fields += [batch.priorities, batch.spool]
        if batch.absent:
            fields.append(batch.absent)
        return spool.put(batch.spool, wire.pack([batch.rows.to_data(), *fields], objects=True))

    def decode(self, encoded: bytes) -> Batch:
        rows, *fields = wire.unpack(spool.get(encoded), objects=True)
        return Batch(Rows.from_data(rows), *fields)

    def estimate_size(self, batch: Batch) -> int:
        """Runners ask this of elements that never leave the process; encoding those is waste."""
        return len(batch.rows) * batch.row_bytes


beam.coders.registry.register_coder(Batch, BatchCoder)


@dataclass(slots=True)
class Candidates:
    """The candidate union of one key and window, on its way to the final stage."""

    key: bytes
    data: dict[str, Any]  # of a `KeyState`, or the shards' reports
    final: bool = True

    def __reduce__(self) -> tuple[Any, ...]:
        return _candidates, (wire.pack([self.key, self.data, self.final], objects=True),)


def _candidates(encoded: bytes) -> Candidates:
    return Candidates(*wire.unpack(encoded, objects=True))


class Preview(NamedTuple):
    sample: Any  # the first term's features of a uniform sample of the rows
    picks: Any  # of the first picks
    random_value: float | None = None


@dataclass(slots=True)
class Result:
    """A summary, or a piece of a large one: then each list and matrix has the piece's picks."""

    summary: Summary  # without its records
    records: Records  # as they came: an Arrow batch keeps its types
    reasons: Reasons
    preview: Preview | None  # only in the first piece
    first: int = 0  # how many picks the earlier pieces have
    picked: int = 0  # in all pieces together
    earlier: int = 0  # of `summary.seen`, the rows that came with saved state
    fit: Any = None  # with `Config.weights`: the similarity, as `selection.nearest` takes it
    points: Any = None  # and the picks' features
    widths: Any = None  # the shape of the key's usable rows

    def __reduce__(self) -> tuple[Any, ...]:
        data = [vars(self.summary), self.records, self.reasons, self.preview and list(self.preview)]
        data += [self.first, self.picked, self.earlier, self.fit, self.points, self.widths]
        return _result, (wire.pack(data, objects=True),)


def _result(encoded: bytes) -> Result:
    summary, picked, reasons, preview, *rest = wire.unpack(encoded, objects=True)
    return Result(Summary(**summary), picked, reasons, preview and Preview(*preview), *rest)


@dataclass(slots=True)
class SmallResults:
    """The results of many small keys of one window, which would cost more to send one by one."""

    table: Summaries
    records: Records  # the picks of all keys in turn

    def summaries(self, cls: type[Summary] = Summary) -> Iterator[Summary]:
        """With their records."""
        picked = records.as_list(self.records)
        return (cls(**fields, records=picked[span]) for fields, span in self.table.fields())

    def results(self) -> Iterator[Result]:
        picked = self.records.values() if isinstance(self.records, wire.Packed) else self.records
        for fields, span in self.table.fields():
            yield Result(Summary(**fields), picked[span], {}, None, 0, len(fields["gains"]))

    def __reduce__(self) -> tuple[Any, ...]:
        return _small_results, (wire.pack([self.records, *self.table], objects=True),)


def with_notes(result: Result | SmallResults, notes: list[str]) -> Result | SmallResults:
    """The result with these notes after those of each summary."""
    if not notes:
        return result
    if isinstance(result, SmallResults):
        table = result.table._replace(notes=[own + notes for own in result.table.notes])
        return replace(result, table=table)
    return replace(result, summary=replace(result.summary, notes=result.summary.notes + notes))


def _small_results(encoded: bytes) -> SmallResults:
    picked, *table = wire.unpack(encoded, objects=True)
    return SmallResults(Summaries(*table), picked)
