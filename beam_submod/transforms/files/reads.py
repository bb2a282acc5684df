"""What the first read and the read for assignments do beyond reading."""

import enum
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from apache_beam.pvalue import TaggedOutput

from ...data import wire
from ...io import Split
from ...io.added import FILE, ROW
from ...passes import prepare
from ...passes.messages import Batch
from ...passes.rejects import Rejected
from .file_set import FileSet
from .reading import TALLIES, Read
from .tally import Tally

_PIECE_BYTES = 2 << 20


class Event(enum.IntEnum):
    """What a progress meter is told, each with a count."""

    SPLITS = enum.auto()  # are to be read
    SPLIT_READ = enum.auto()  # for the first time
    FIRST = enum.auto()  # rows of the first read
    SECOND = enum.auto()
    ASSIGNING = enum.auto()


Progress = Callable[[Event, int], None] | None


def told(progress: Progress, event: Event) -> Callable[[bool, int], None] | None:
    return progress and partial(_tell, progress, event)


def _tell(progress: Callable[[Event, int], None], event: Event, _: bool, rows: int) -> None:
    progress(event, rows)


class FirstRead(Read):
    """Tells when a split has ended, and cuts a chunk's rejects into elements of modest size."""

    def __init__(self, files: FileSet, progress: Progress) -> None:
        super().__init__(files, True, told(progress, Event.FIRST))
        self._meter = progress

    def process(self, numbered: tuple[int, Split], hot: Any = (True,)) -> Iterator[Any]:
        for output in super().process(numbered, hot):
            if isinstance(output, TaggedOutput) and output.tag == TALLIES:
                yield from (TaggedOutput(TALLIES, piece) for piece in _pieces(*output.value))
            else:
                yield output
        yield TaggedOutput(TALLIES, (Tally(numbered[1].path, 0, 0, {}, {}, numbered[0]), []))
        if self._meter:
            self._meter(Event.SPLIT_READ, 1)


def _pieces(tally: Tally, rejects: list[Rejected]) -> Iterator[tuple[Tally, list[Rejected]]]:
    yield tally, []
    start = size = 0
    for stop, reject in enumerate(rejects, 1):
        size += len(wire.pack(list(reject), objects=True))
        if size > _PIECE_BYTES or stop == len(rejects):
            yield Tally(tally.file, rejects[start].row or 0, 0, {}, {}), rejects[start:stop]
            start, size = stop, 0


class LabelledRead(Read):
    """In the place of its record, each row has its file, row, key and id."""

    def __init__(self, files: FileSet, progress: Progress) -> None:
        super().__init__(files, False, told(progress, Event.ASSIGNING))
        config = files.config
        keys = config.key if isinstance(config.key, tuple) else [config.key]
        slots = [slot for slot in (*keys, config.id) if slot is not None]
        self._slots = {files.roles.slots[str(slot)][0]: slot for slot in slots}

    def _prepare(self, loaded: prepare.Loaded) -> Iterator[Batch | Rejected]:
        labels = {name: loaded.column(slot) for name, slot in self._slots.items()}
        labels[FILE] = pa.repeat(pa.scalar(loaded.file, pa.string()), len(loaded))
        labels[ROW] = pa.array(np.asarray(loaded.rows, np.int64))
        return super()._prepare(replace(loaded, records=pa.record_batch(labels)))
