"""The progress line. Local workers may be processes of their own, so they count into a file."""

import os
import shutil
import struct
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, TextIO

_ENTRY = struct.Struct("<?Q")  # whether it is the first pass, and a number of rows
_INTERVAL = 0.2


def advance(meter: str, first_pass: bool, rows: int) -> None:
    with suppress(FileNotFoundError):  # the command has been interrupted
        descriptor = os.open(meter, os.O_WRONLY | os.O_APPEND)
        os.write(descriptor, _ENTRY.pack(first_pass, rows))
        os.close(descriptor)


@contextmanager
def shown(stream: TextIO, wanted: bool) -> Iterator[str | None]:
    """Keeps a line on a terminal up to date, and gives the meter for `advance`."""
    if not wanted or not stream.isatty():
        yield None
        return
    done = threading.Event()
    with tempfile.NamedTemporaryFile(prefix="beam-submod-", buffering=0) as meter:
        thread = threading.Thread(target=_follow, args=(meter, stream, done), daemon=True)
        thread.start()
        try:
            yield meter.name
        finally:
            done.set()
            thread.join()


def _follow(meter: IO[bytes], stream: TextIO, done: threading.Event) -> None:
    began, width, pace = time.monotonic(), 1, 0.0
    rows = {True: 0, False: 0}
    finished = False
    while not finished:
        finished = done.wait(_INTERVAL)
        elapsed = time.monotonic() - began
        for first_pass, count in _ENTRY.iter_unpack(meter.read()):
            rows[first_pass] += count
            pace = sum(rows.values()) / elapsed
        line = f"{_stage(rows[True], rows[False], pace)}, {elapsed:.0f} s"
        line = line[: shutil.get_terminal_size().columns - 1]
        print(f"\r{line:{width}}", end="", file=stream, flush=True)
        width = len(line)
    print(f"\r{' ' * width}\r", end="", file=stream, flush=True)


def _stage(first: int, second: int, pace: float) -> str:
    if not first:
        return "Running"
    if not second:
        return f"Pass 1 of 2: {first:,} rows, {pace:,.0f} rows/s"
    if second < first:
        return f"Pass 2 of 2: {second:,} of {first:,} rows, {pace:,.0f} rows/s"
    return f"Choosing: {first:,} rows read at {pace:,.0f} rows/s"
