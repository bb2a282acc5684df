"""Which method answers. This is the only place that decides it.

    method      when                                            the picks come from
    in-memory   all rows are still waiting at the end           an offline algorithm on all rows
    regions     else, for facility location, alone or in a sum  a search on a uniform sample
    thresholds  else, and always with polish=False              the paper's algorithm

Rows wait until they fill a chunk and are enough to fix f, so only a short input is in memory.
"""

from typing import TYPE_CHECKING, NamedTuple

from .offline import Offline

if TYPE_CHECKING:
    from .settings import Settings

_EXACT_ROWS = 4096  # up to so many rows can all be reference rows


class Method(NamedTuple):
    name: str  # as a summary has it
    keeps_sample: bool = False  # it holds a uniform sample of all rows, in every plan


IN_MEMORY = Method("in-memory")
REGIONS = Method("regions", keeps_sample=True)
THRESHOLDS = Method("thresholds")


def choose(settings: "Settings", all_waiting: int | None = None) -> Method:
    """`all_waiting` is the number of rows, if the input has ended and none has been offered."""
    if not settings.polish:
        return THRESHOLDS
    # These promise a ratio for f with its own reference rows, so their picks must be for that f.
    for_f_itself = isinstance(settings.offline, Offline) or settings.offline == "exact"
    if for_f_itself or not settings.covering:
        return THRESHOLDS if all_waiting is None else IN_MEMORY
    terms = settings.objective._terms
    exact = min(terms[term].objective._reference_size or _EXACT_ROWS for term in settings.covering)
    return REGIONS if all_waiting is None or all_waiting > exact else IN_MEMORY
