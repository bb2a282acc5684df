"""The progress line. Local workers may be processes of their own, so they count into a file."""

import os
import shutil
import struct
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, TextIO

from ..files.reading import Event, Progress

_ENTRY = struct.Struct("<BQ")  # an event, and its count
_INTERVAL = 0.2


def _advance(meter: str, event: Event, count: int) -> None:
    with suppress(FileNotFoundError):  # the command has been interrupted
        descriptor = os.open(meter, os.O_WRONLY | os.O_APPEND)
        os.write(descriptor, _ENTRY.pack(event, count))
        os.close(descriptor)


@contextmanager
def shown(stream: TextIO, wanted: bool) -> Iterator[Progress]:
    """Keeps a line on a terminal up to date, and gives the function that advances it."""
    if not wanted or not stream.isatty():
        yield None
        return
    done = threading.Event()
    with tempfile.NamedTemporaryFile(prefix="beam-submod-", buffering=0) as meter:
        thread = threading.Thread(target=_follow, args=(meter, stream, done), daemon=True)
        thread.start()
        try:
            yield partial(_advance, meter.name)
        finally:
            done.set()
            thread.join()


def _follow(meter: IO[bytes], stream: TextIO, done: threading.Event) -> None:
    began, width, pace = time.monotonic(), 1, 0.0
    counts: Counter[int] = Counter()
    finished = False
    while not finished:
        finished = done.wait(_INTERVAL)
        elapsed = time.monotonic() - began
        for event, count in _ENTRY.iter_unpack(meter.read()):
            counts[event] += count
            if event == Event.FIRST:
                pace = counts[event] / elapsed
        line = f"{stage(counts, pace)}, {elapsed:.0f} s"
        line = line[: shutil.get_terminal_size().columns - 1]
        print(f"\r{line:{width}}", end="", file=stream, flush=True)
        width = len(line)
    print(f"\r{' ' * width}\r", end="", file=stream, flush=True)


def stage(counts: Counter[int], pace: float) -> str:
    """Whether there is a second read is known only once it begins."""
    rows, second, assigned = counts[Event.FIRST], counts[Event.SECOND], counts[Event.ASSIGNING]
    if not rows:
        return "Running"
    if counts[Event.SPLIT_READ] < counts[Event.SPLITS]:
        return f"Reading: {rows:,} rows, {pace:,.0f} rows/s"
    if 0 < assigned < rows:
        return f"Finding each row's nearest pick: {assigned:,} of {rows:,} rows"
    if 0 < second < rows and not assigned:
        return f"Reading again: {second:,} of {rows:,} rows"
    return f"{'Finishing' if assigned else 'Choosing'}: {rows:,} rows read at {pace:,.0f} rows/s"
