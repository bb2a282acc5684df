"""Shares the cores among runs whose wall time is not measured."""

import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from .results import Size


def each(work: Callable[[Any], Any], tasks: Sequence[Any], size: Size) -> dict[Any, Any]:
    """What `work` gives for each task. A worker's matrix products take one thread."""
    workers = 1 if size.quick else len(os.sched_getaffinity(0))
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        return dict(zip(tasks, pool.map(partial(_on_one_thread, work), tasks), strict=True))


def _on_one_thread(work: Callable[[Any], Any], task: Any) -> Any:
    with threadpool_limits(1):
        return work(task)
