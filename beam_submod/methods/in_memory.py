"""The method for a short input: all rows are candidates, which is more than any theorem needs."""

import numpy as np

from ..data.hashing import occurrences
from ..data.repeats import conflicts, firsts
from ..data.rows import Rows
from ..objectives.function import Ground
from . import final_stage, uniform
from .answer import Answer, Ranking, Run
from .choose import IN_MEMORY
from .fitting import Fitter
from .offline.greedy import outside
from .settings import Settings
from .thresholds.budget_state import BudgetThresholds

_AMPLE_K = 512  # a reference that is sized for so many picks has all rows of a short input


def answer(fitter: Fitter, waiting: Rows, seen: int) -> Answer:
    settings = fitter.settings
    rows, conflicting = _without_repeats(waiting, settings.distinct)
    sample = fitter.sample_of(rows)
    least_k = _AMPLE_K if settings.picks_differ and settings.monotone else 1
    function = fitter.fit(sample, len(rows), closed=True, least_k=least_k)
    ground = settings.limit.ground(function, rows)

    # Greedy by gain per cost has no ratio, so under a budget the thresholds run too.
    thresholds = BudgetThresholds.over(ground, settings) if settings.allowance else None
    built = thresholds.sets(ground) if thresholds else ()
    members, promise = final_stage.best_set(settings, ground, built, polish=True)
    best = final_stage.rank(ground, members)
    ranking = _completed(settings, ground, best)

    sets = uniform.sets_of(settings, sample, len(ranking.order))
    run = Run(
        settings,
        seen,
        fitter.basis(seen, seen),
        repeats=len(waiting) - len(rows),
        conflicts=len(conflicting or ()),
        thresholds=thresholds,
        sample=sample,
    )
    return Answer(
        IN_MEMORY,
        run,
        rows[ranking.order],
        ground,
        best.value,
        promise,
        ranking=ranking,
        random_gains=np.array([sum(map(ground.gained, sets)) / len(sets)]),
        conflicting=conflicting,
    )


def _without_repeats(rows: Rows, distinct: bool) -> tuple[Rows, Rows | None]:
    """The rows that count, and the repeats that differ from them."""
    first = firsts(rows, distinct)
    if first.all():
        return rows, None
    differing = np.flatnonzero(conflicts(rows, first, distinct))
    return rows[np.flatnonzero(first)], rows.bare()[differing]


def _completed(settings: Settings, ground: Ground, best: Ranking) -> Ranking:
    """Facility location alone makes up k with different rows, though they add next to nothing."""
    alone = settings.picks_differ and len(ground.function.terms) == 1
    if not alone or settings.allowance or len(best.order) == settings.k:
        return final_stage.fill_quota(settings, ground, best)
    others = outside(ground, best.order)
    digests = ground.rows.digests()[np.append(best.order, others)]
    different = others[occurrences(digests)[len(best.order) :] == 0]
    more = different[: settings.k - len(best.order)]
    gains = np.append(best.gains, np.zeros(len(more)))
    return Ranking(np.append(best.order, more), gains, best.value)
