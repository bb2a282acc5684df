"""Writes `--assignments` from the workers' scratch files, one of them in memory at a time."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from ..features import access
from ..files.file_set import from_json
from ..io import write_dicts
from ..io.added import FILE, ROW
from ..io.sinks import write_tables
from ..passes.balance import lost
from .results import Results
from .scratch import Scratch
from .task import Task

_TYPES = {ROW: pa.int64(), "submod_pick": pa.int64(), "submod_similarity": pa.float64()}


def check(results: Results, entries: list[list[Any]]) -> None:
    used = results.new_rows - results.new_reasons.total()
    if (count := sum(entry[2] for entry in entries)) != used:
        raise lost(f"{used:,} rows were used, but {count:,} were assigned")


def write(path: str, task: Task, scratch: Scratch, entries: list[list[Any]]) -> None:
    id_ = task.job.id and task.roles.slots[str(task.job.id)][0]
    names = [*task.keys, *["submod_window_start"] * bool(task.window_seconds)]
    names += [id_] if id_ else [FILE, ROW]
    names = list(dict.fromkeys([*names, "submod_pick", "submod_similarity"]))

    def tables() -> Iterator[pa.Table]:
        for file, _, _, name in entries:
            lines = scratch.get(name)
            shown = pa.repeat(pa.scalar(task.shown(file), pa.string()), len(lines))
            yield pa.table({n: shown if n == FILE else lines[n] for n in names})

    first = next(tables(), None)
    if first is None:
        write_dicts(path, [], {name: _TYPES.get(name, pa.string()) for name in names})
    elif typed := [name for name in names if _is_typed_in_json(task, name)]:
        rows = (row for table in tables() for row in table.to_pylist())
        write_dicts(
            path,
            (row | {name: from_json(row[name], True) for name in typed} for row in rows),
            {field.name: field.type for field in first.schema},
        )
    else:
        write_tables(path, first.schema, tables(), task.dataset.verbatim_columns)


def _is_typed_in_json(task: Task, name: str) -> bool:
    """Keys and ids are read as text, and must go out as the numbers that they were."""
    if task.dataset.schema is not None:
        return False
    found = {type(value) for value in access.column(task.dataset.head(), name)} - {type(None)}
    return bool(found) and found <= {int, float, bool} and not name.startswith("submod_")
