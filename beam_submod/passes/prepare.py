"""From records to batches of features. Bad rows are set aside here."""

import secrets
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ..data import keys, records, wire
from ..data.hashing import draws
from ..data.records import Records, record_bytes
from ..data.rows import Rows
from ..errors import SubmodError
from ..features import access
from ..features.access import Column
from ..features.extract import costs_of, extract, label_of
from ..features.tokens import ids_of
from .job import Job
from .messages import Batch
from .metrics import ROWS_REJECTED, ROWS_SEEN
from .rejects import Reasons, Rejected, add_reasons

TOO_DEEP = RecursionError, ValueError  # the second is MessagePack's word for it


@dataclass(frozen=True)
class Loaded:
    """Records of one window, with what is already known about them."""

    records: Records
    keys: list[Any] | None = None  # of (key, record) pairs
    values: dict[Any, Any] = field(default_factory=dict)  # columns that a reader has parsed
    problems: dict[int, str] = field(default_factory=dict)
    file: str | None = None
    rows: np.ndarray | None = None  # each record's number in the file
    positions: np.ndarray | None = None  # each record's place in the whole input, if that is known

    def __len__(self) -> int:
        return len(self.records)

    def column(self, name: str | int) -> Column:
        return self.values[name] if name in self.values else access.column(self.records, name)

    def take(self, at: np.ndarray) -> "Loaded":
        problems = self.problems and {
            new: self.problems[old] for new, old in enumerate(at.tolist()) if old in self.problems
        }
        return Loaded(
            records.take(self.records, at),
            None if self.keys is None else records.take(self.keys, at),
            {name: records.take(cells, at) for name, cells in self.values.items()},
            problems,
            self.file,
            None if self.rows is None else self.rows[at],
            None if self.positions is None else self.positions[at],
        )

    def rejects(self, reasons: dict[int, str]) -> list[Rejected]:
        bad = self.take(np.array(sorted(reasons), np.int64))
        elements = records.as_list(bad.records)
        if bad.keys is not None:
            elements = list(zip(bad.keys, elements, strict=True))
        numbers = [None] * len(bad) if bad.rows is None else bad.rows.tolist()
        return [
            Rejected(element, reasons[row], self.file, number)
            for element, row, number in zip(elements, sorted(reasons), numbers, strict=True)
        ]


def prepare(
    job: Job, loaded: Loaded, packed: bool = False
) -> Iterator[tuple[Batch, Callable[[], list[Rejected]]]]:
    """A batch for each vector length, with a function that lists its rejected rows.

    With `packed`, records that are Python objects are encoded.
    """
    while len(loaded):
        found = extract(job.inputs, loaded.column)
        bad = {**found.broken, **loaded.problems}
        costs = None
        if job.cost is not None:
            costs, problems = costs_of(loaded.column(job.cost), label_of(job.cost))
            bad = {**problems, **bad}
        tags = _identities(loaded)
        if job.id is not None:
            ids = loaded.column(job.id)
            for row in access.missing(ids):
                bad.setdefault(row, f"{label_of(job.id)} is missing")
            tags = ids_of(ids)
        elif job.settings.distinct:
            tags = Rows(tuple(found.matrices), tags).digests()
        barred = {row: why for row, why in found.barred.items() if row not in found.odd}
        if barred and job.strict:
            first = loaded.rejects(dict([min(barred.items())]))[0]
            place = f"{first.file}, row {first.row}" if first.file else f"{first.element!r:.200}"
            raise SubmodError(f"{place}: {first.reason}")
        bad = {**barred, **bad}
        names, codes = _keys(job, loaded, bad)
        carried = loaded.records
        if packed and isinstance(carried, list):
            carried = _packed(carried, bad)
        odd = np.array(sorted(found.odd.keys() - bad.keys()), np.int64)
        rejected: dict[bytes, Reasons] = {}
        for row, reason in bad.items():
            add_reasons(rejected.setdefault(names[codes[row]], {}), {reason: 1})
        rows = Rows(tuple(found.matrices), tags, carried, costs)
        size = rows.nbytes // len(rows) + record_bytes(carried)
        if bad or len(odd):
            usable = np.delete(np.arange(len(rows)), [*bad, *odd])
            rows, codes = rows[usable], codes[usable]
        batch = Batch(rows, names, codes, rejected, size, spool=job.runner.spool)
        yield batch, _lister(loaded, bad)
        loaded = loaded.take(odd) if len(odd) else Loaded([])


def _packed(elements: list[Any], bad: dict[int, str]) -> wire.Packed:
    if bad:
        elements = [None if row in bad else element for row, element in enumerate(elements)]
    try:
        return wire.Packed.of(elements)
    except TOO_DEEP as error:
        deep = [row for row, element in enumerate(elements) if _is_too_deep(element)]
        if isinstance(error, SubmodError) or not deep:
            raise
    bad.update(dict.fromkeys(deep, "the record is nested too deeply to be sent to a worker"))
    return _packed(elements, bad)


def _is_too_deep(element: Any) -> bool:
    try:
        wire.Packed.of([element])
    except TOO_DEEP as error:
        return not isinstance(error, SubmodError)
    return False


def _lister(loaded: Loaded, bad: dict[int, str]) -> Callable[[], list[Rejected]]:
    return lambda: loaded.rejects(bad) if bad else []


def counted(job: Job, loaded: Loaded, packed: bool = False) -> Iterator[Batch | Rejected]:
    """`prepare`, for the pass that reports what it saw."""
    ROWS_SEEN.report(len(loaded))
    for batch, rejects in prepare(job, loaded, packed):
        yield batch
        for reject in rejects():
            ROWS_REJECTED.report(1)
            yield reject


def _identities(loaded: Loaded) -> np.ndarray:
    """Numbers that differ between any two rows of a job. For files, both passes get the same."""
    if loaded.positions is not None:
        return loaded.positions
    if loaded.rows is None:
        return draws(np.arange(len(loaded)), secrets.randbits(63)).view(np.int64)
    return draws(loaded.rows, int(ids_of([loaded.file])[0]) % 2**63).view(np.int64)


def _keys(job: Job, loaded: Loaded, bad: dict[int, str]) -> tuple[list[bytes], np.ndarray]:
    """A row whose key is too deep is marked as bad, and counts under the key None."""
    if loaded.keys is None and job.key is None:
        return [keys.NO_KEY], np.zeros(len(loaded), np.int64)
    as_tuple = isinstance(job.key, tuple)
    names: Any = job.key if as_tuple else [job.key]
    columns = [loaded.keys] if loaded.keys is not None else list(map(loaded.column, names))
    try:
        return keys.group(columns, as_tuple)
    except keys.TooDeep as error:
        cells = [access.as_values(column) for column in columns]
        whole = zip(*cells, strict=True) if as_tuple else cells[0]
        deep = {row for row, key in enumerate(whole) if keys.is_too_deep(key)}
        bad.update(dict.fromkeys(deep, str(error)))
        cells = [[None if row in deep else x for row, x in enumerate(own)] for own in cells]
        return keys.group(cells, as_tuple)


def prepare_kept(job: Job, elements: Loaded | Iterable[Any]) -> Job:
    """The job with its kept rows. One with no key, or with None, is kept for every key."""
    loaded: list[Loaded]
    if isinstance(elements, Loaded):
        loaded = [elements]
    elif isinstance(elements, pa.Table | pa.RecordBatch):
        table = pa.table(elements)
        names = job.key if isinstance(job.key, tuple) else [job.key]
        absent = [
            n for n in names if isinstance(n, str) and n.split(".")[0] not in table.schema.names
        ]
        loaded = [
            Loaded(batch, values={name: pa.nulls(len(batch)) for name in absent})
            for batch in table.to_batches()
        ]
    elif job.pairs:
        pairs = [as_pair(element) for element in elements]
        loaded = [Loaded([record for _, record in pairs], [key for key, _ in pairs])]
    else:
        loaded = [Loaded(list(elements))]
    unkeyed = {
        keys.NO_KEY,
        keys.encode((None,) * len(job.key) if isinstance(job.key, tuple) else None),
    }
    parts: dict[bytes | None, list[Rows]] = {}
    for piece in loaded:
        for batch, rejects in prepare(replace(job, strict=False, cost=None), piece):
            for reject in rejects():
                place = (
                    f"{reject.file}, row {reject.row}"
                    if reject.file
                    else f"{reject.element!r:.200}"
                )
                raise SubmodError(f"cannot keep {place}: {reject.reason}")
            for key, rows in batch.by_key():
                parts.setdefault(None if key in unkeyed else key, []).append(rows.bare())
    if len({rows.widths for listed in parts.values() for rows in listed}) > 1:
        raise SubmodError("the kept rows have vectors of different lengths")
    kept = {key: Rows.join(listed) for key, listed in parts.items()}
    if not job.has_tags:  # their identities are random, and a job must be the same in each run
        kept = {key: rows.numbered(-len(rows)) for key, rows in kept.items()}
    most = max((len(rows) for key, rows in kept.items() if key is not None), default=0)
    job.settings.check_kept(most + len(kept.get(None, ())), has_ids=True, flag="")
    return replace(job, kept=kept)


def as_pair(element: Any) -> tuple[Any, Any]:
    if isinstance(element, tuple | list) and len(element) == 2:
        return element[0], element[1]
    raise SubmodError(
        f"PerKey without key= takes (key, record) pairs, not {element!r:.200}; "
        "give key= to name the key's column"
    )
