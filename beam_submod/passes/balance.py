"""The check that a bounded run has lost nothing: rows read = rows used + rejected."""

from collections.abc import Iterable
from typing import NamedTuple

from ..errors import SubmodError
from .messages import Result, SmallResults


class Accounted(NamedTuple):
    """By some results. Over all pieces of one, the last two add up to 0."""

    rows: int  # of this run, used or rejected
    picks_due: int
    weight_due: int


def accounted(result: Result | SmallResults) -> Accounted:
    if isinstance(result, SmallResults):
        table = result.table
        return Accounted(sum(table.columns["seen"]), sum(table.counts) - len(result.records), 0)
    summary, head = result.summary, not result.first
    if not summary.final:
        return Accounted(0, 0, 0)
    weight = 0
    if summary.weights is not None and result.picked:
        weight = head * (summary.seen - summary.rejected) - sum(summary.weights)
    rows = head * (summary.seen - result.earlier)
    return Accounted(rows, head * result.picked - len(summary.gains), weight)


def add_up(counts: Iterable[Iterable[int]]) -> Accounted:
    return Accounted(*map(sum, zip((0, 0, 0), *counts, strict=True)))


def lost(what: str) -> SubmodError:
    return SubmodError(f"{what}; the runner has lost or repeated data, so the run gives no result")


def check(read: int, counts: Accounted) -> None:
    if read != counts.rows:
        raise lost(f"{read:,} rows were read, but {counts.rows:,} were used or rejected")
    if counts.picks_due:
        raise lost(f"the picks differ by {abs(counts.picks_due):,} from those that were made")
    if counts.weight_due:
        raise lost(f"the weights differ by {abs(counts.weight_due):,} from the rows used")
