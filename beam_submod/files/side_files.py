"""The small files that are read whole before the job starts: kept rows, references and queries."""

import os
from collections.abc import Container
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ..data import records
from ..data.matrix import Matrix
from ..errors import SubmodError
from ..features import access
from ..features.columns import RULES, Columns, Needs
from ..features.extract import extract
from ..features.key_types import in_type
from ..io import Chunk, Dataset, ReadOptions, open_dataset
from ..io.csv.formulas import unguarded
from ..io.paths import format_by_name
from ..objectives import Objective
from ..passes.job import Job
from ..passes.prepare import Loaded, prepare_kept
from .roles import Roles


def with_kept(job: Job, path: str, dataset: Dataset, roles: Roles, options: ReadOptions) -> Job:
    """The job with the file's rows as kept. The file may lack the key and id columns."""
    side, chunk = read_side(path, options, job.settings.rules, dataset.verbatim_columns)
    if not len(chunk):
        return job
    loaded = load_side(side, chunk, roles, [columns for _, columns in job.inputs])
    keys = [] if job.key is None else job.key if isinstance(job.key, tuple) else [job.key]
    # Half a key would match nothing, so one key column calls for the others.
    keyed = any(has_column(side, roles.slots[str(name)][0]) for name in keys)
    for name in map(str, keys):
        column = roles.slots[name][0]
        loaded.values[name] = (
            names_in(side, chunk, column, dataset) if keyed else [None] * len(chunk)
        )
    if job.id is not None:
        if has_column(side, str(job.id)) or any(needs.ids for needs, _ in job.inputs):
            loaded.values[job.id] = names_in(side, chunk, str(job.id), dataset)
        else:
            loaded.values[job.id] = [f"\0kept {row}" for row in range(len(chunk))]
    return prepare_kept(job, loaded)


def read_reference(
    path: str,
    columns: Columns,
    roles: Roles,
    options: ReadOptions,
    needs: Needs,
    verbatim: Container[str],
) -> Matrix:
    side, chunk = read_side(path, options, needs.rules, verbatim)
    if not len(chunk):
        raise SubmodError(f"{path}: the {needs.objective} has no rows")
    columns = replace(columns, score=None)
    loaded = load_side(side, chunk, roles, [columns])
    found = extract([(needs, columns)], loaded.column)
    if bad := found.odd | found.barred | found.broken | loaded.problems:
        raise SubmodError(f"{chunk.file}, row {chunk.rows[min(bad)]}: {bad[min(bad)]}")
    return found.matrices[0]


def with_examples(
    part: Any,
    columns: Columns,
    roles: Roles,
    options: ReadOptions,
    rules: int,
    verbatim: Container[str] = (),
) -> Any:
    """One part of an objective, with the rows of the file that its query names, if it does."""
    if not _names_a_file(part):
        return part
    needs = part._cell_needs(rules)._replace(objective="query")
    return part._with_examples(
        read_reference(os.fspath(part._query), columns, roles, options, needs, verbatim)
    )


def with_query_files(objective: Objective) -> Objective:
    """As `with_examples`, for a transform whose own rows come from no file."""
    parts = []
    for _, part, columns in objective._terms:
        if _names_a_file(part) and columns.kind:
            roles, options = Roles(), ReadOptions()
            side = _open(os.fspath(part._query), options, RULES)  # type: ignore[call-overload]
            slots = roles.columns(side, replace(columns, score=None))
            part = with_examples(part, slots, roles, options, RULES)
        parts.append(part)
    return objective._with(parts)


def _names_a_file(part: Any) -> bool:
    return isinstance(part._query, str | os.PathLike)


def _open(path: str, options: ReadOptions, rules: int) -> Dataset:
    """The reading flags describe the input. An earlier output has only its cells in common."""
    with suppress(SubmodError):
        side = open_dataset([path], ReadOptions(decimal=options.decimal), rules)
        if "submod_rank" in side.columns:
            return side
    declared = None if format_by_name(path) else options.input_format
    return open_dataset([path], replace(options, input_format=declared), rules)


def read_side(
    path: str, options: ReadOptions, rules: int, verbatim: Container[str]
) -> tuple[Dataset, Chunk]:
    """`verbatim` are the input's columns whose cells an output holds unchanged."""
    side = _open(path, options, rules)
    if len(side.files) > 1:
        raise SubmodError(f"{path}: name one file, not {len(side.files)}")
    file = side.files[0].path
    chunks = [chunk for split in side.splits(1) for chunk in side.read(split, {})]
    for broken in (broken for chunk in chunks for broken in chunk.broken):
        raise SubmodError(f"{file}, row {broken.row}: {broken.reason}")
    if not chunks:
        return side, Chunk([], file, np.zeros(0, np.int64))
    rows = np.concatenate([chunk.rows for chunk in chunks])
    cells = records.join([chunk.records for chunk in chunks])
    if side.is_our_csv and rules > 1:  # saved state has a digest of the rows as they were read
        cells = _unguarded(cells, verbatim)
    return side, Chunk(cells, file, rows)


def _unguarded(batch: pa.RecordBatch, verbatim: Container[str]) -> pa.RecordBatch:
    """With the texts that the input has, or keys and ids that look like formulas would differ."""
    for at, field in enumerate(batch.schema):
        if access.is_text(field.type) and field.name not in verbatim:
            texts = [text and unguarded(text) for text in batch.column(at).to_pylist()]
            batch = batch.set_column(at, field, pa.array(texts, field.type))
    return batch


def load_side(side: Dataset, chunk: Chunk, roles: Roles, terms: list[Columns]) -> Loaded:
    wanted = {
        name
        for columns in terms
        for named in replace(columns, missing=None).to_data().values()
        for name in (named if isinstance(named, tuple) else [named])
    }
    slots = {n: (side.resolve(c), use) for n, (c, use) in roles.slots.items() if n in wanted}
    return replace(roles, slots=slots).load(side, chunk)


def has_column(side: Dataset, column: str) -> bool:
    try:
        side.resolve(column)
    except SubmodError:
        return False
    return True


def names_in(side: Dataset, chunk: Chunk, column: str, dataset: Dataset) -> pa.Array:
    """Keys or ids in the type that they have in the input, since 7 is not "7"."""
    cells = access.plain(side.parse(chunk, side.resolve(column), "key")[0])
    head = dataset.head()
    start = Chunk(head, dataset.files[0].path, np.arange(len(head)))
    wanted = access.plain(dataset.parse(start, column, "key")[0]).type
    fitted = in_type(cells, wanted)
    if fitted is None:
        raise SubmodError(
            f"{chunk.file}: column {column!r} does not fit the input's type, {wanted}"
        )
    return fitted
