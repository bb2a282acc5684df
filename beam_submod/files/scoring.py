"""Scores picks against files. It reads them as a pipeline does, but in this process."""

import datetime as dt
from collections import Counter
from collections.abc import Container, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..data import keys
from ..data.chance import priorities_of
from ..data.rows import Rows
from ..errors import SubmodError
from ..features import access
from ..features.tokens import ids_of
from ..io import ReadOptions
from ..methods.sample import NO_CUTOFF, Sample
from ..methods.sample_size import RowSize, needs_of
from ..passes.messages import Batch, Pass, Span
from ..passes.scoring.comparison import Comparison, Score
from ..passes.scoring.matching import Group, Matcher
from .file_set import FileSet
from .picks_file import read_picks
from .reading import Counted, Reader
from .tally import Tally, total

_HELD_BYTES = 512 << 20  # of the samples that one round of reads gathers
_GROUP_BYTES = 1 << 16  # that a key takes beside its sample
_EPOCH = dt.datetime.fromtimestamp(0, dt.UTC)


class Scored(NamedTuple):
    scores: list[Score]
    seen: int
    rejected: Counter[str]  # by reason
    unpicked: int  # the keys and windows that have rows and no picks


class _Plan(NamedTuple):
    comparison: Comparison
    rows: int
    cutoff: int  # rows whose priority is at most this are the sample


def score_files(files: FileSet, path: str, options: ReadOptions) -> Scored:
    job = files.job
    picks = read_picks(files, path, options)
    matcher = Matcher(picks, job.cost is not None, lambda group: _label(files, group))
    counts, sizes, tallies = Counter[Group](), Counter[Group](), list[Tally]()

    def see_counted(counted: Counted) -> None:
        tally, rejects = counted
        tallies.append(tally)
        if rejects and picks.ids is not None:
            ids = [access.field(reject.element, str(job.id)) for reject in rejects]
            matcher.see_unusable(ids_of(ids), [reject.reason for reject in rejects])

    for group, rows in _groups(Reader(files, see_counted)(Pass.FIRST)):
        counts[group] += len(rows)
        sizes[group] += rows.nbytes
        matcher.see(group, rows)
    if complaint := files.too_many_rejected(tallies):
        raise SubmodError(complaint)

    scores, plans, held = list[Score](), dict[Group, _Plan](), 0
    for group, found in matcher.found(counts).items():
        comparison, count = Comparison(job.new_selection(group[0]), found), counts[group]
        size = min(_sample_size(comparison, found.rows), count)
        more = sizes[group] * size // count + _GROUP_BYTES
        if plans and held + more > _HELD_BYTES:
            scores += _compared(files, plans)
            plans, held = {}, 0
        plans[group], held = _Plan(comparison, count, NO_CUTOFF * size // count), held + more
    scores += _compared(files, plans)
    files.check_unchanged()
    seen, rejected = sum(t.seen for t in tallies), total(t.rejected for t in tallies)
    return Scored(scores, seen, rejected, len(counts) - len(scores))


def _sample_size(comparison: Comparison, picks: Rows) -> int:
    return max(needs_of(comparison.settings, RowSize.of(picks), ample=True).size, 2 * len(picks))


def _compared(files: FileSet, plans: dict[Group, _Plan]) -> Iterator[Score]:
    """One read for the samples. Larger keys may need one for our picks, and one for the values."""
    parts: dict[Group, list[tuple[Rows, np.ndarray]]] = {group: [] for group in plans}
    for group, rows, priorities in _read(files, plans):
        drawn = np.flatnonzero(priorities <= np.uint64(plans[group].cutoff))
        parts[group].append((rows[drawn], priorities[drawn]))
    waiting = {}
    for group, (comparison, count, cutoff) in plans.items():
        priorities = np.concatenate([own for _, own in parts[group]])
        rows = Rows.absorb([rows for rows, _ in parts.pop(group)])
        comparison.begin(Sample(rows, priorities, count, cutoff))
        if len(rows) < count:
            waiting[group] = comparison
            continue
        comparison.pick()
        if comparison.wants_all:
            comparison.cover(rows)
    for group, rows, priorities in _read(files, {g for g, c in waiting.items() if c.wants_rest}):
        waiting[group].offer(rows[np.flatnonzero(priorities > np.uint64(plans[group].cutoff))])
    for comparison in waiting.values():
        comparison.pick()
    for group, rows, _ in _read(files, {g for g, c in waiting.items() if c.wants_all}):
        waiting[group].cover(rows)
    for (key, start), plan in plans.items():
        begins, ends = _span(files, start)
        key = files.typed_key(keys.decode(key))
        yield replace(plan.comparison.score(), key=key, window_start=begins, window_end=ends)


def _read(files: FileSet, wanted: Container[Group]) -> Iterator[tuple[Group, Rows, np.ndarray]]:
    batches = Reader(files, lambda _: None)(Pass.SECOND) if wanted else ()
    for group, rows in _groups(batches):
        if group in wanted:
            yield group, rows, priorities_of(rows.tags, files.job.settings.seed)


def _groups(batches: Iterable[tuple[Span | None, Batch]]) -> Iterator[tuple[Group, Rows]]:
    """The rows of each key and window, without their records."""
    for span, batch in batches:
        for key, rows in replace(batch, rows=batch.rows.bare()).by_key():
            yield (key, span.start if span else None), rows


def _span(files: FileSet, start: int | None) -> tuple[dt.datetime | None, dt.datetime | None]:
    if start is None:
        return None, None
    begins = _EPOCH + dt.timedelta(microseconds=start)
    return begins, begins + dt.timedelta(seconds=files.window_seconds or 0)


def _label(files: FileSet, group: Group) -> str:
    key, start = files.typed_key(keys.decode(group[0])), _span(files, group[1])[0]
    parts = [f"the key {access.shown(key)}"] if files.keys else []
    return " in ".join([*parts, *([f"the window from {start:%Y-%m-%d %H:%M:%S}"] if start else [])])
