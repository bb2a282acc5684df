"""The passes of `score`: find the picks, choose our own, and value both on all rows."""

from collections import Counter
from collections.abc import Callable, Container, Iterator
from dataclasses import replace
from typing import NamedTuple

from ...data.rows import Rows
from ..job import Job
from ..messages import Pass, Read, Span, times_of
from .comparison import Comparison, Score
from .matching import Group, Matcher

_HELD_BYTES = 512 << 20  # of the samples that one round of reads gathers
_GROUP_BYTES = 1 << 16  # that a key takes beside its sample
Place = tuple[bytes, Span | None]  # a key and a window, as the batches have them


class Scores(NamedTuple):
    by_group: dict[Group, Score]  # in the order of the picks; they have times, but no key
    unpicked: int  # the keys and windows that have rows and no picks


def score(
    job: Job, read: Read, matcher: Matcher, group_of: Callable[[bytes, Span | None], Group]
) -> Scores:
    """`group_of` names a key and window as the matcher's picks do. The job's limit is not used.

    After the first pass, `read` may be asked for the second any number of times.
    """
    counts, sizes, places = Counter[Place](), Counter[Place](), dict[Group, Place]()
    for place, rows, _ in _rows(read, Pass.FIRST):
        group = group_of(*place)
        places[group] = place
        counts[place] += len(rows)
        sizes[place] += rows.nbytes
        matcher.see(group, rows)
    all_found = matcher.found(places)
    scores, comparisons, held = dict[Place, Score](), dict[Place, Comparison](), 0
    for group, found in all_found.items():
        place = places[group]
        comparison = Comparison(job, place[0], found, counts[place])
        more = sizes[place] * comparison.sample_size // counts[place] + _GROUP_BYTES
        if comparisons and held + more > _HELD_BYTES:
            scores.update(_compared(read, comparisons))
            comparisons, held = {}, 0
        comparisons[place] = comparison
        held += more
    scores.update(_compared(read, comparisons))
    by_group = {group: scores[places[group]] for group in all_found}
    return Scores(by_group, len(places) - len(by_group))


def _compared(read: Read, comparisons: dict[Place, Comparison]) -> Iterator[tuple[Place, Score]]:
    """One read for the samples. Larger keys may need one for our picks, and one for the values."""
    for place, rows, lasting in _rows(read, Pass.SECOND, comparisons):
        comparisons[place].sample(rows, lasting)
    sifting = {place: own for place, own in comparisons.items() if own.wants_rest}
    for place, rows, _ in _rows(read, Pass.SECOND, sifting):
        sifting[place].sift(rows)
    for comparison in sifting.values():
        comparison.end_sifting()
    covering = {place: own for place, own in comparisons.items() if own.wants_all}
    for place, rows, _ in _rows(read, Pass.SECOND, covering):
        covering[place].cover(rows)
    for place, comparison in comparisons.items():
        yield place, replace(comparison.score(), **times_of(place[1]))


def _rows(
    read: Read, which: Pass, wanted: Container[Place] | None = None
) -> Iterator[tuple[Place, Rows, bool]]:
    """The rows of each key in each batch, without their records, and whether they are `lasting`."""
    if wanted is not None and not wanted:
        return
    for span, batch in read(which):
        keys = {key for key in batch.keys if wanted is None or (key, span) in wanted}
        for key, rows in replace(batch, rows=batch.rows.bare()).by_key(keys):
            yield (key, span), rows, batch.lasting
