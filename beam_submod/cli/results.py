"""The results of all keys and windows, on their way back from the workers and put in order."""

import datetime as dt
import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..data import records, wire
from ..data.jsonable import as_text
from ..data.matrix import Sparse
from ..data.records import Records
from ..features.columns import Columns
from ..features.mixed import plottable
from ..files.file_set import FileSet
from ..files.tally import Tally
from ..io.added import FILE
from ..objectives.measures.wild import tame
from ..passes.balance import accounted, add_up
from ..passes.messages import Preview, Result
from ..passes.rejects import Reasons
from ..passes.scoring.comparison import Score
from ..report import MAX_PICKS, MAX_SAMPLE, project
from ..summary import Summary
from .scratch import Scratch
from .task import Task

_NUMBER = re.compile(r"-?\d{1,30}(\.\d+)?")


class Group(NamedTuple):
    """One key and window."""

    summary: Summary
    records: Records
    reasons: Reasons
    plot: list[Any] | None  # the positions of a sample, and of the first picks


@dataclass
class Results:
    groups: list[Group]
    tallies: list[Tally]  # of this run's input, in the order of files and rows
    unkeyed: Counter[str]  # rejects that no group counts, those of resumed runs included
    listings: list[tuple[str, str]]  # an input file, and a scratch file with its rejected rows

    @property
    def seen(self) -> int:
        return sum(group.summary.seen for group in self.groups) + self.unkeyed.total()

    @property
    def rejected(self) -> int:
        return sum(group.summary.rejected for group in self.groups) + self.unkeyed.total()

    @property
    def picked(self) -> int:
        return sum(len(group.records) for group in self.groups)

    @property
    def new_rows(self) -> int:
        return sum(tally.seen for tally in self.tallies)

    @property
    def new_reasons(self) -> Counter[str]:
        return sum((Counter(tally.rejected) for tally in self.tallies), Counter())


def to_data(result: Result, task: Task) -> list[Any]:
    plot = result.preview and _plot(result.preview, task.job.settings.inputs[0][1])
    fields, counts = vars(replace(result.summary, ids=None)), list(accounted(result))
    return [fields, result.first, counts, result.records, result.reasons, plot]


def _plot(preview: Preview, columns: Columns) -> list[Any]:
    sample, picks = preview.sample[:MAX_SAMPLE], preview.picks[:MAX_PICKS]
    if isinstance(sample, Sparse):
        sample, picks = _as_scipy(sample, picks)
    elif (columns.mixed or columns.kind == "features") and len(sample):
        # Columns have units of their own, and the widest would be all that the plot shows.
        categories = len(columns.categories or ())
        usual = np.asarray(tame(sample, scaled=True, categories=categories).matrix)
        sample, picks = (plottable(rows, categories, usual) for rows in (sample, picks))
    return list(project(sample, picks))


def _as_scipy(*matrices: Sparse) -> list[Any]:
    from scipy import sparse

    used = np.unique(np.concatenate([matrix.columns for matrix in matrices]))
    return [
        sparse.csr_array(
            (matrix.values, np.searchsorted(used, matrix.columns), matrix.starts),
            shape=(len(matrix), len(used)),
        )
        for matrix in matrices
    ]


class _Piece(NamedTuple):
    summary: Summary
    first: int
    counts: list[int]
    records: Records
    reasons: Reasons
    plot: list[Any] | None


def gather(task: Task, scratch: Scratch, index: dict[str, Any]) -> Results:
    """Fails unless the results account for every row that was read."""
    pieces = [
        _Piece(Summary(**fields), *rest)
        for name in index["files"]
        for fields, *rest in scratch.get(name)
    ]
    chunks = sorted(index["tallies"], key=lambda fields: fields[:2])
    tallies = [Tally(*fields[:-1]) for fields in chunks]
    task.check_balance(index["splits"], tallies, add_up(piece.counts for piece in pieces))
    pieces.sort(key=lambda piece: (_identity(piece), piece.first))
    groups = [_joined(list(own), task) for _, own in groupby(pieces, _identity)]
    groups.sort(key=lambda group: order_of(group.summary, task))
    listings = [(fields[0], fields[-1]) for fields in chunks if fields[-1]]
    return Results(groups, tallies, task.unkeyed(tallies), listings)


def _identity(piece: _Piece) -> tuple[bytes, str]:
    return wire.pack(piece.summary.key), str(piece.summary.window_start)


def _joined(pieces: list[_Piece], task: Task) -> Group:
    head = pieces[0]
    summary = replace(
        head.summary,
        key=task.typed_key(head.summary.key),
        notes=[*head.summary.notes, *task.ignored],
        gains=list(chain.from_iterable(piece.summary.gains for piece in pieces)),
        weights=head.summary.weights
        and list(chain.from_iterable(piece.summary.weights or () for piece in pieces)),
    )
    picked = records.join([piece.records for piece in pieces])
    if task.piped and FILE in task.dataset.added.schema.names:
        picked = _with_shown_files(picked, task)
    return Group(summary, picked, head.reasons, head.plot)


def _with_shown_files(picked: Any, task: Task) -> Records:
    if isinstance(picked, list):
        return [{**record, FILE: task.shown(record[FILE])} for record in picked]
    files = pa.array(map(task.shown, picked[FILE].to_pylist()), picked[FILE].type)
    at = picked.schema.get_field_index(FILE)
    return picked.set_column(at, picked.schema.field(at), files)


def key_label(summary: Summary | Score, task: FileSet) -> str | None:
    parts = task.key_parts(summary.key)
    return ", ".join("(missing)" if part is None else as_text(part) for part in parts) or None


def window_label(summary: Summary | Score) -> str | None:
    if summary.window_start is None or summary.window_end is None:
        return None
    start, end = (t.isoformat(" ")[:19] for t in (summary.window_start, summary.window_end))
    return f"{start} to {end.removeprefix(start[:11])} UTC"


def order_of(summary: Summary | Score, task: FileSet) -> tuple[Any, ...]:
    """By key, numbers by size even if they are text, and then by window."""
    places = []
    for part in task.key_parts(summary.key):
        text = "" if part is None else as_text(part)
        if isinstance(part, float) or _NUMBER.fullmatch(text):
            places.append((0, float(text), text))
        else:
            places.append((2 if part is None else 1, 0.0, text))
    return places, summary.window_start or dt.datetime.min.replace(tzinfo=dt.UTC)
