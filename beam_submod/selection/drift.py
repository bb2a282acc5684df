"""A second f for a stream whose first rows turn out not to stand for the rest.

The selector must keep its f for the theorem's sake. So the final stage tries its picks on a uniform
sample of all rows, and starts again from that sample if they do badly there.
"""

import math

import numpy as np

from ..data.hashing import occurrences
from ..data.rows import Rows
from ..objectives.function import Function, Ground
from ..offline.greedy import greedy
from .selection import Selection

_AMPLE_K = 400  # a reference grows with k; one for this k makes up for the few candidates
_FOLDS = 8
_STANDARD_ERRORS = 3.0
_WORTH_IT = 0.005  # a smaller improvement does not pay for the looser bound


def refitted(selection: Selection, picks: Rows) -> Ground | None:
    """The stored rows and then the sampled ones under the second f, or None if the first serves."""
    if (
        selection.reservoir is None
        or selection.selector is None
        or selection.fitted_at >= selection.arrived
    ):
        return None
    reservoir = selection.reservoir.trimmed()
    if reservoir.held < 2 * _FOLDS:
        return None
    sample, stored, k = reservoir.parts[0][0], selection.selector.stored, selection.settings.k
    seen, unseen = sample[: len(sample) // 2], sample[len(sample) // 2 :]
    trial = _fit(selection, seen, k).bind(_candidates(selection, stored, seen), k)
    rivals = trial.rows[greedy(trial, k, trial.everything)[0]]
    if not _clearly_better(selection, rivals, picks, unseen):
        return None
    return _fit(selection, sample, max(k, _AMPLE_K)).bind(_candidates(selection, stored, sample), k)


def _fit(selection: Selection, sample: Rows, k: int) -> Function:
    settings, kept = selection.settings, selection.kept.rows if selection.kept else None
    given = settings.objective, selection.kinds, k, sample.bare(), selection.arrived
    return Function.fit(*given, closed=False, kept=kept)


def _candidates(selection: Selection, stored: Rows, sample: Rows) -> Rows:
    sample = sample[: 2 * selection.settings.chunk_rows]  # whatever the size of the reference
    rows = Rows.join([stored, selection.kept.others(sample) if selection.kept else sample])
    return rows[np.flatnonzero(occurrences(rows.tags) == 0)]


def _clearly_better(selection: Selection, rivals: Rows, picks: Rows, unseen: Rows) -> bool:
    """A paired test, over functions that are each fitted to a fold of the unseen rows."""
    both, margins = Rows.join([rivals.bare(), picks.bare()]), np.empty(_FOLDS)
    for fold in range(_FOLDS):
        function = _fit(
            selection, unseen[np.arange(fold, len(unseen), _FOLDS)], selection.settings.k
        )
        ground = function.bind(both, len(both))
        theirs, ours = map(ground.gained, np.split(ground.everything, [len(rivals)]))
        margins[fold] = theirs - ours - _WORTH_IT * (ground.empty_value + ours)
    return bool(margins.mean() > _STANDARD_ERRORS * margins.std(ddof=1) / math.sqrt(_FOLDS))
