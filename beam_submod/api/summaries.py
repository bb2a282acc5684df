"""The summaries that `select` returns. They come from the same passes as a pipeline's."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from ..data.records import as_list
from ..methods.nearest import similar_term
from ..passes import loop
from ..passes.messages import SmallResults
from ..summary import Summary
from .batches import InMemory
from .loading import Call


def summaries(loaded: Call, data: Any, keyed: bool, weights: bool) -> Any:
    """A `Summary`, or a dict from each key to its own, in the order in which the keys come."""
    if weights:
        similar_term(loaded.settings.objective)  # it refuses an objective without a similarity
    rows, found = InMemory(loaded, keyed, weights), {}
    for summary, positions in _with_positions(rows):
        key = rows.key_of(summary.key)
        found[key] = dataclasses.replace(
            summary,
            ids=positions if loaded.ids is None else [loaded.ids[at] for at in positions],
            records=_records(data, positions),
            key=key.value,
            notes=[*summary.notes, *loaded.notes],
        )
    by_name = {loaded.keys.name_of(key): found[key] for key in loaded.groups}
    return by_name if keyed else by_name[None]


def _with_positions(rows: InMemory) -> Iterator[tuple[Summary, list[int]]]:
    for result in loop.run(rows.job, rows, input_bytes=rows.nbytes):
        if isinstance(result, SmallResults):
            yield from ((summary, summary.records or []) for summary in result.summaries())
        else:
            yield result.summary, as_list(result.records)


def _records(data: Any, positions: list[int]) -> list[Any] | None:
    if isinstance(data, pa.Table | pa.RecordBatch):
        return data.take(pa.array(positions, pa.int64())).to_pylist()
    if hasattr(data, "iloc") and data.ndim == 2:
        return data.iloc[positions].to_dict("records")
    return None
