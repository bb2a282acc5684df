"""Scores picks against files. It reads them as a pipeline does, but in this process."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ..data import keys
from ..errors import SubmodError
from ..features import access
from ..features.tokens import ids_of
from ..io import ReadOptions
from ..passes.messages import Batch, Pass, Span
from ..passes.scoring.comparison import Score
from ..passes.scoring.matching import Group, Matcher
from ..passes.scoring.run import score
from .file_set import FileSet
from .picks_file import read_picks
from .reading import Counted, Reader
from .tally import Tally, total

_EPOCH = dt.datetime.fromtimestamp(0, dt.UTC)


class Scored(NamedTuple):
    scores: list[Score]
    seen: int
    rejected: Counter[str]  # by reason
    unpicked: int  # the keys and windows that have rows and no picks


def score_files(files: FileSet, path: str, options: ReadOptions) -> Scored:
    job = files.job
    picks = read_picks(files, path, options)
    matcher = Matcher(picks, job.cost is not None, lambda group: _label(files, group))
    tallies: list[Tally] = []

    def see_counted(counted: Counted) -> None:
        tally, rejects = counted
        tallies.append(tally)
        if rejects and picks.ids is not None:
            ids = [access.field(reject.element, str(job.id)) for reject in rejects]
            matcher.see_unusable(ids_of(ids), [reject.reason for reject in rejects])

    reader = Reader(files, see_counted)

    def read(which: Pass) -> Iterator[tuple[Span | None, Batch]]:
        yield from reader(which)
        if which is Pass.FIRST and (complaint := files.too_many_rejected(tallies)):
            raise SubmodError(complaint)

    found = score(job, read, matcher, lambda key, span: (key, span.start if span else None))
    files.check_unchanged()
    scores = [
        replace(own, key=files.typed_key(keys.decode(key)))
        for (key, _), own in found.by_group.items()
    ]
    seen, rejected = sum(t.seen for t in tallies), total(t.rejected for t in tallies)
    return Scored(scores, seen, rejected, found.unpicked)


def _label(files: FileSet, group: Group) -> str:
    key = files.typed_key(keys.decode(group[0]))
    start = None if group[1] is None else _EPOCH + dt.timedelta(microseconds=group[1])
    parts = [f"the key {access.shown(key)}"] if files.keys else []
    return " in ".join([*parts, *([f"the window from {start:%Y-%m-%d %H:%M:%S}"] if start else [])])
