"""What became of the rows that were read."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ..passes.rejects import Reasons, Rejected, add_reasons

_QUOTED_CELL = re.compile(r"""(?<=['"]: )['"].*(?= (?:is|has) )""")


class Tally(NamedTuple):
    """Of one chunk of a file. One without rows may carry more rejects, or end a split."""

    file: str
    first_row: int
    seen: int
    rejected: Reasons
    unkeyed: Reasons  # those of the rejected rows that no summary counts
    ends: int | None = None  # the number of the split that has been read to its end


def total(counts: Iterable[Reasons]) -> Counter[str]:
    reasons: Counter[str] = Counter()
    for more in counts:
        reasons.update(more)
    return reasons


def reasons_of(rejects: list[Rejected]) -> Reasons:
    """Without the cells that they quote, or the commonest fault would count as many rare ones."""
    kinds: Counter[str] = Counter()
    for reason, count in Counter(reject.reason for reject in rejects).items():
        kinds[_QUOTED_CELL.sub("the value", reason)] += count
    reasons: Reasons = {}
    add_reasons(reasons, dict(kinds.most_common()))
    return reasons
