"""Beam jobs, each timed in a process of its own after a small run that loads the kernels."""

import heapq
from collections.abc import Callable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np

from beam_submod import Summarize
from beam_submod.objectives.registry import create

from .. import tables, timing

SMALL_KEY_ROWS = 20
_WARM_KEYS = 1500  # enough to go in buckets, and so to reach every kernel of a long run


def transform(rows: int, objective: str, k: int) -> float:
    def work(count: int) -> None:
        with beam.Pipeline("FnApiRunner") as pipeline:
            _ = (
                pipeline
                | beam.io.ReadFromParquetBatched(tables.file("parquet", count))
                | Summarize.Globally(create(objective, {}), k, features=tables.COLUMNS)
                | beam.Map(_check, count, k)
            )

    return _timed(work, tables.WARM_ROWS, rows)


def small_keys(keys: int, objective: str | None, k: int) -> float:
    """Without an objective, the job is a `GroupByKey` that takes each key's top k."""

    def work(count: int) -> None:
        with beam.Pipeline("FnApiRunner") as pipeline:
            rows = pipeline | beam.Impulse() | beam.FlatMap(_small_key_rows, count)
            if objective is None:
                keyed = rows | beam.Map(lambda row: (row["key"], row))
                _ = keyed | beam.GroupByKey() | beam.MapTuple(lambda key, own: (key, _top(own, k)))
            else:
                step = Summarize.PerKey(create(objective, {}), k, key="key", features=list("abcd"))
                _ = rows | step | beam.MapTuple(lambda _, best: _check(best, SMALL_KEY_ROWS, k))

    return _timed(work, _WARM_KEYS, keys)


def _timed(work: Callable[[int], None], warm: int, size: int) -> float:
    work(warm)
    return timing.once(lambda: work(size))[0]


def _check(summary: Any, rows: int, k: int) -> None:
    if (summary.seen, len(summary.gains)) != (rows, k):
        raise RuntimeError(f"{len(summary.gains)} picks of {summary.seen} rows, not {k} of {rows}")


def _small_key_rows(_: Any, keys: int) -> Iterator[dict[str, Any]]:
    rng = np.random.default_rng(0)
    for _round in range(SMALL_KEY_ROWS):  # so that a key's rows lie far apart
        for key, (a, b, c, d) in enumerate(rng.random((keys, 4)).tolist()):
            yield {"key": key, "a": a, "b": b, "c": c, "d": d}


def _top(rows: Any, k: int) -> list[Any]:
    return heapq.nlargest(k, rows, key=lambda row: row["a"])
