"""Candidates that are too large to travel are finished, and saved, in the step that has them."""

import copy
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np

from ..passes.messages import Candidates

LARGE_BYTES = 4 << 20


class Written(NamedTuple):
    """A part of saved state, on its way past the step that writes the others."""

    part: Any


class Outlet(NamedTuple):
    """The steps that would come next. Each lets its own output through, if that comes in."""

    finish: Any
    write: Any = None

    def __call__(self, candidates: Candidates, window: Any) -> Iterator[Any]:
        if size_of(candidates.data) <= LARGE_BYTES:
            yield candidates
            return
        if self.write is not None:
            write = copy.copy(self.write)
            write.start_bundle()
            outputs = [*write.process(candidates, window), *write.finish_bundle()]
            yield from (Written(output.value) for output in outputs)
        yield from self.finish.process(candidates, window)


class WriteState(beam.DoFn):
    def __init__(self, write: Any) -> None:
        self._write = write

    def start_bundle(self) -> None:
        self._write.start_bundle()

    def process(self, element: Any, window: Any = beam.DoFn.WindowParam) -> Iterable[Any]:
        if isinstance(element, Candidates):
            return self._write.process(element, window)
        return [element.part] if isinstance(element, Written) else []

    def finish_bundle(self) -> Iterable[Any]:
        return self._write.finish_bundle()


def size_of(data: Any) -> int:
    """Roughly the bytes of plain data, once it is encoded."""
    if isinstance(data, dict):
        return sum(map(size_of, data.values()))
    if isinstance(data, list | tuple):
        few = data[:: len(data) // 64 + 1]
        return sum(map(size_of, few)) * len(data) // max(len(few), 1)
    if isinstance(data, bytes | str):
        return len(data)
    return 8 if isinstance(data, np.generic) else getattr(data, "nbytes", 8)
