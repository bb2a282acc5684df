"""Work on all cores. BLAS has one thread meanwhile, so results do not depend on their number."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_MOST = 16  # each thread holds a block of similarities
_lock = threading.Lock()
_holders: set[int] = set()
_limit: Any = None


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def limit_blas(holder: object) -> None:
    """Until every holder has let go. A user's own setting stands."""
    global _limit
    with _lock:
        if not _holders and not any(name in os.environ for name in _SETTINGS):
            _limit = _controller().limit(limits=1, user_api="blas")
        _holders.add(id(holder))


def release_blas(holder: object) -> None:
    global _limit
    with _lock:
        _holders.discard(id(holder))
        if not _holders and _limit is not None:
            _limit.restore_original_limits()
            _limit = None


@contextmanager
def one_blas_thread() -> Iterator[None]:
    limit_blas(holder := object())
    try:
        yield
    finally:
        release_blas(holder)


def _count() -> int:
    if (given := os.environ.get("OMP_NUM_THREADS", "")).isdigit():
        return int(given)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST)


def in_parallel(work: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    if (threads := min(_count(), len(items))) < 2:
        return list(map(work, items))
    with one_blas_thread():
        pool = ThreadPoolExecutor(threads)
        try:
            return list(pool.map(work, items))
        finally:
            pool.shutdown(cancel_futures=True)


def spans(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
