"""A file of picks that came from anywhere: rows with the input's columns, or only ids."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ..data import keys
from ..data.rows import Rows
from ..errors import SubmodError
from ..features import access
from ..features.extract import costs_of, extract, label_of
from ..features.tokens import ids_of
from ..io import Chunk, Dataset, ReadOptions
from ..passes.scoring.matching import UNSAID, GivenPicks
from .file_set import FileSet
from .side_files import has_column, load_side, names_in, read_side

_WINDOW = "submod_window_start"


def read_picks(files: FileSet, path: str, options: ReadOptions) -> GivenPicks:
    job = files.job
    options = replace(options, input_format=options.input_format or "csv")  # as in ids.txt
    rules, verbatim = job.settings.rules, files.dataset.verbatim_columns
    side, chunk = read_side(path, options, rules, verbatim)
    column, slots = str(job.id), files.roles.slots.values()
    if job.id and len(side.columns) == 1 and not any(has_column(side, c) for c, _ in slots):
        # A list of ids may have no header.
        side, chunk = read_side(path, replace(options, header_row=0), rules, verbatim)
        column = side.columns[0]
    if not len(chunk):
        raise SubmodError(f"{path}: there are no picks")

    def place(at: int) -> str:
        return f"{chunk.file}, row {chunk.rows[at]}"

    groups = list(zip(_keys(files, side, chunk), _windows(files, side, chunk), strict=True))
    if job.id is not None and has_column(side, column):
        cells, problems = side.parse(chunk, side.resolve(column), "key")
        for at in sorted({*problems, *access.missing(cells)}):
            raise SubmodError(f"{place(at)}: {problems.get(at, 'the id is missing')}")
        return GivenPicks(place, groups, access.as_values(cells), ids_of(cells))
    try:
        loaded = load_side(side, chunk, files.roles, [columns for _, columns in job.inputs])
        if any(needs.ids for needs, _ in job.inputs):
            side.resolve(str(job.id))
    except SubmodError as error:
        ids = f"the column {job.id!r}" if job.id else "ids, whose column --id names"
        raise SubmodError(f"{error}. Picks need the columns of the features, or {ids}") from None
    found = extract(job.inputs, loaded.column)
    bad, costs = found.odd | found.barred | found.broken | loaded.problems, None
    if job.cost is not None and has_column(side, name := files.roles.slots[str(job.cost)][0]):
        cells, unread = side.parse(chunk, side.resolve(name), "number")
        costs, problems = costs_of(cells, label_of(name))
        bad = problems | unread | bad
    if bad:
        raise SubmodError(f"{place(min(bad))}: {bad[min(bad)]}")
    rows = Rows(tuple(found.matrices), -1 - np.arange(len(chunk)), None, costs)
    return GivenPicks(place, groups, rows=rows)


def _keys(files: FileSet, side: Dataset, chunk: Chunk) -> list[Any]:
    if not files.keys:
        return [keys.NO_KEY] * len(chunk)
    # Half a key would match nothing, so one key column calls for the others.
    if not any(has_column(side, name) for name in files.keys):
        return [UNSAID] * len(chunk)
    columns = [names_in(side, chunk, name, files.dataset) for name in files.keys]
    names, codes = keys.group(columns, len(columns) > 1)
    return [names[code] for code in codes.tolist()]


def _windows(files: FileSet, side: Dataset, chunk: Chunk) -> list[Any]:
    """The start of each pick's window, in microseconds."""
    if files.timestamp is None or files.window_seconds is None:
        return [None] * len(chunk)
    column = next((name for name in (files.timestamp, _WINDOW) if has_column(side, name)), None)
    if column is None:
        return [UNSAID] * len(chunk)
    times, problems = side.parse(chunk, side.resolve(column), "time")
    for at in np.flatnonzero(times.is_null().to_numpy(zero_copy_only=False)).tolist():
        reason = problems.get(at, f"column {column!r} is missing")
        raise SubmodError(f"{chunk.file}, row {chunk.rows[at]}: {reason}")
    size = files.window_seconds * 10**6
    return (times.cast(pa.int64()).to_numpy() // size * size).tolist()
