"""Runs readers on threads, a bounded distance ahead of whoever takes their chunks."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any, TypeVar

T = TypeVar("T")
U = TypeVar("U")

# Items that wait or are being made. Chunks have about 16 MB, so this is 112 MB.
MOST_AHEAD = 7
# Later readers leave this many places to the one whose turn it is, so that it can always go on.
_RESERVED = 2
_REQUESTS_AT_ONCE = 16
_END = object()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def each(function: Callable[[T], U], items: Sequence[T], remote: bool) -> list[U]:
    """Like `map`. Calls that wait for a store overlap, and the earliest item's error is raised."""
    if not remote or len(items) < 2:
        return list(map(function, items))
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
        return list(pool.map(function, items))


def ahead(readers: Iterable[Generator[T, None, None]], threads: int) -> Generator[T, None, None]:
    """The items of all readers in order. An error is raised where its item would have come."""
    waiting = deque(readers)
    if not threads:
        for reader in waiting:
            yield from reader
        return
    if not waiting:
        return
    # A caller that wants only the start of a file must not pay for more.
    yield from islice(waiting[0], 1)
    line = _Line(list(waiting))
    count = min(threads, len(waiting), MOST_AHEAD - _RESERVED + 1)
    workers = [threading.Thread(target=line.fill, daemon=True) for _ in range(count)]
    try:
        for worker in workers:
            worker.start()
        for at in range(len(waiting)):
            while (item := line.take(at)) is not _END:
                if isinstance(item, BaseException):
                    raise item
                yield item
    finally:
        line.stop()
        for worker in workers:
            if worker.is_alive() and not sys.is_finalizing():
                worker.join()
        waiting[0].close()


class _Line:
    """What the readers have made and the caller has not taken yet."""

    def __init__(self, readers: list[Generator[Any, None, None]]) -> None:
        self._unstarted = deque(enumerate(readers))
        self._made: list[deque[Any]] = [deque() for _ in readers]
        self._changed = threading.Condition()
        self._turn = self._held = 0
        self._stopped = False

    def fill(self) -> None:
        while True:
            with self._changed:
                if self._stopped or not self._unstarted:
                    return
                at, reader = self._unstarted.popleft()
            while self._reserve(at) and self._make(at, reader):
                pass
            reader.close()

    def _reserve(self, at: int) -> bool:
        def has_room() -> bool:
            return self._held < MOST_AHEAD - (0 if at == self._turn else _RESERVED)

        with self._changed:
            self._changed.wait_for(lambda: self._stopped or has_room())
            self._held += 1
            return not self._stopped

    def _make(self, at: int, reader: Generator[Any, None, None]) -> bool:
        try:
            item = next(reader, _END)
        except BaseException as error:
            item = error
        with self._changed:
            self._made[at].append(item)
            self._held -= item is _END
            self._changed.notify_all()
        return item is not _END and not isinstance(item, BaseException)

    def take(self, at: int) -> Any:
        with self._changed:
            self._turn = at
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._made[at])
            item = self._made[at].popleft()
            self._held -= item is not _END
            self._changed.notify_all()
            return item

    def stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify_all()
