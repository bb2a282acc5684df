"""What happens around the compiling of a kernel that the cache does not have."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

from .cache import KernelCache

_callbacks: list[Callable[[], None]] = []


@contextmanager
def on_compile(callback: Callable[[], None]) -> Iterator[None]:
    """Calls back once, when a thread of this process first has to compile a kernel."""
    _callbacks.append(callback)
    try:
        yield
    finally:
        if callback in _callbacks:
            _callbacks.remove(callback)


class _Listener(event.Listener):
    """Calls back, and pauses the garbage collector, which would take a sixth of the time.

    numba compiles under a lock, so the events of two threads never interleave.
    """

    def __init__(self) -> None:
        self._was_collecting: list[bool] = []  # a stack, since a kernel compiles its callees

    def on_start(self, started: event.Event) -> None:
        if not _is_ours(started):
            return
        while _callbacks:
            _callbacks.pop()()
        self._was_collecting.append(gc.isenabled())
        gc.disable()

    def on_end(self, ended: event.Event) -> None:
        if _is_ours(ended) and self._was_collecting and self._was_collecting.pop():
            gc.enable()


def _is_ours(compiling: event.Event) -> bool:
    return isinstance(getattr(compiling.data["dispatcher"], "_cache", None), KernelCache)


event.register("numba:compile", _Listener())
