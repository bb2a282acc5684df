"""What the passes read and give. `parcels` has what one key is sent in between."""

import datetime as dt
import enum
from collections.abc import Callable, Container, Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..data import records, wire
from ..data.groups import by_code
from ..data.records import Records
from ..data.rows import Rows
from ..summary import Summary
from .rejects import Reasons
from .small.summaries import Summaries

Absent = dict[str | int, str]  # columns that some records all lack, each with a complaint
Window = Hashable  # the passes only tell windows apart
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


class Span(NamedTuple):
    """The times of a window, in microseconds from the epoch."""

    start: int
    end: int


def times_of(span: Span | None) -> dict[str, Any]:
    """The fields that name a window in a summary or a score."""
    if span is None:
        return {}
    return {"window_start": _moment(span.start), "window_end": _moment(span.end)}


def _moment(micros: int) -> dt.datetime | None:
    """None for the window of elements that have no timestamp, which lies before the year 1."""
    try:
        return _EPOCH + dt.timedelta(microseconds=micros)
    except OverflowError:
        return None


@dataclass(slots=True)
class Batch:
    """Usable rows of one window and shape, of any keys, and the count of those that were not."""

    rows: Rows  # tagged by id; without one, by their place in the input
    keys: list[bytes]
    codes: np.ndarray  # each row's position in `keys`
    rejected: dict[bytes, Reasons] = field(default_factory=dict)
    row_bytes: int = 0  # roughly, of a row with its record
    shard: int = 0
    spool: str | None = None  # where its coder may leave it
    absent: Absent = field(default_factory=dict)
    lasting: bool = False  # its caller holds the rows to the end, so a copy would only add memory

    @staticmethod
    def joined(batches: Iterable["Batch"]) -> Iterator["Batch"]:
        """The rows and keys of the batches, as one batch for each shape of row."""
        shapes: dict[tuple[int, ...], list[Batch]] = {}
        for batch in batches:
            shapes.setdefault(batch.rows.widths, []).append(batch)
        for alike in shapes.values():
            index: dict[bytes, int] = {}
            codes = np.concatenate([batch.key_numbers(index)[batch.codes] for batch in alike])
            rows = Rows.gather([batch.rows for batch in alike])
            yield Batch(rows, list(index), codes, {}, max(batch.row_bytes for batch in alike))

    def key_numbers(self, index: dict[bytes, int]) -> np.ndarray:
        """The number of each of its keys in the index, to which new keys are added."""
        return np.array([index.setdefault(key, len(index)) for key in self.keys], np.int64)

    def take(self, at: slice | np.ndarray) -> "Batch":
        """Some rows, with only their own keys and no rejected rows."""
        present, codes = np.unique(self.codes[at], return_inverse=True)
        keys = [self.keys[code] for code in present.tolist()]
        return replace(self, rows=self.rows[at], keys=keys, codes=codes, rejected={})

    def by_key(self, wanted: Container[bytes] | None = None) -> Iterator[tuple[bytes, Rows]]:
        for code, at in by_code(self.codes):
            if wanted is None or self.keys[code] in wanted:
                yield self.keys[code], self.rows if len(at) == len(self.rows) else self.rows[at]


class Deferred(NamedTuple):
    """A message of some rows of a larger array. It copies them only when it is made."""

    make: Callable[[], Any]


class Sent(NamedTuple):
    """What an accumulator gives to the transport."""

    window: Window
    to: bytes | int  # a key, or the number of a bucket
    message: Any


def made(message: Any) -> Any:
    return message.make() if isinstance(message, Deferred) else message


class Accumulator(Protocol):
    """A pass over some of the batches, such as one bundle's."""

    def add(self, window: Window, batch: Batch) -> Iterable[Sent]:
        """What it sends at once. That must be consumed."""

    def flush(self) -> Iterable[Sent]:
        """All that it still holds."""


class Pass(enum.Enum):
    """Why the input is read."""

    FIRST = enum.auto()  # it comes once, so a reader counts and reports its rows in this one
    SECOND = enum.auto()  # for the keys of which a sample is not enough
    ASSIGNING = enum.auto()  # for weights and assignments; the records are what a line shows


# It gives the same rows in each pass, with their window's span or None.
Read = Callable[[Pass], Iterable[tuple[Span | None, Batch]]]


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
    fit: Any = None  # with `Job.weights`: the similarity, as `methods.nearest` takes it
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
