"""Relevance and diversity: high scores without near repeats."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..data.matrix import Matrix
from ..errors import SubmodError
from ..features.columns import Needs
from ..validate import number
from .base import FitSample, Table
from .fit import Fit
from .measures.points import dense
from .measures.wild import tame
from .pairwise import PairPenalized, pairwise
from .similarity import Similar, place, space_of
from .state import State

_PENALTY = 0.1
_SCORE_ROWS = 4096  # from which the scores' range is taken
_LEAST_WORTH = 1e-9  # of the lowest score, so that it is picked if nothing else is left
_SLIGHT = 0.05  # penalties that add up to a smaller share of the scores' range hardly count
_MARGIN = 0.01  # if some scores are wild, none counts as more than this share beyond the range


class RelevanceFit(Fit, total=False):
    """These keys are there only with `diversity`."""

    scores: list[float]  # the score that is rescaled to 0, and the span that is rescaled to 1
    penalty: float
    wild_score: float  # one of those that the range leaves out; absent if there were none


@dataclass(frozen=True, eq=False, kw_only=True)
class RelevanceDiversity(PairPenalized[RelevanceFit]):
    """High-scoring rows that differ: Σ scores − penalty · Σ over pairs of sim. Not monotone.

    Takes `similarity`, `gamma`, `scale`, `reference` and `idf`. Large sets can have a negative
    value, so its summaries have an upper bound but no guarantee.

    Args:
        penalty: the score that is lost for a pair of identical rows.
        diversity: instead of a penalty, a trade-off that does not depend on the scores' unit:
            from 0, where only the scores count, to 1, where only being unlike the others does.
    """

    penalty: float = _PENALTY
    diversity: float | None = None

    name = "relevance-diversity"
    _later_params = ("idf", "diversity")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("penalty", number("penalty", self.penalty, at_least=0))
        if self.diversity is not None:
            self._set("diversity", number("diversity", self.diversity, at_least=0))
            if self.diversity > 1:
                raise SubmodError(f"diversity goes from 0 to 1, and {self.diversity:g} is more")
            if self.penalty != _PENALTY:
                raise SubmodError("give only one of penalty and diversity")

    def _needs(self) -> Needs:
        return super()._needs()._replace(score=True)

    def _is_non_negative(self, fit: RelevanceFit | None) -> bool:
        return False

    def _unsampled(self) -> Similar:
        if self.diversity is not None:
            raise SubmodError(
                "in a stream or one pass, shards must agree on the objective, and diversity would "
                "take the scores' range from each shard's first rows; give penalty= instead"
            )
        return super()._unsampled()

    def _sample_size(self, kind: str, k: int) -> int:
        return max(super()._sample_size(kind, k), 0 if self.diversity is None else _SCORE_ROWS)

    def _fit(self, sample: FitSample) -> RelevanceFit:
        fit: RelevanceFit = {**self._fit_similarity(sample)}
        if self.diversity is None:
            return fit
        scores = sample.scores if len(sample.scores) else np.zeros(1)
        tamed = tame(scores[:, None], scaled=True)
        if tamed.wild:
            scores = dense(tamed.matrix)
            fit["wild_score"] = tamed.wild[0]
        low, high = float(scores.min()), float(scores.max())
        span = high - low or abs(high) or 1.0
        # Equal scores are all the best ones.
        fit["scores"] = [high - span, span]
        fit["penalty"] = self.diversity / max(sample.k + sample.kept - 1, 1)
        return fit

    def _worth(self, fit: RelevanceFit, scores: np.ndarray) -> np.ndarray:
        """With `diversity`, a row starts with the most that the other picks can take from it."""
        if self.diversity is None:
            return scores
        low, span = fit["scores"]
        if "wild_score" in fit:
            scores = _drawn_in(scores, low, span)
        return (1 - self.diversity) * (scores - low) / span + self.diversity + _LEAST_WORTH

    def _bind(self, fit: RelevanceFit, table: Table) -> Callable[[], State]:
        space = space_of(fit, place(fit, table.matrix))
        penalty = fit.get("penalty", self.penalty)
        return pairwise(space, self._worth(fit, table.scores), penalty, table)

    def _single_bounds(self, fit: RelevanceFit, matrix: Matrix, scores: np.ndarray) -> np.ndarray:
        return self._worth(fit, scores)

    def _notes(self, fit: RelevanceFit, table: Table, picks: np.ndarray, k: int) -> list[str]:
        return super()._notes(fit, table, picks, k) + self._on_penalty(table, picks, k)

    def _fit_notes(self, fit: RelevanceFit) -> list[str]:
        notes = super()._fit_notes(fit)
        if "wild_score" in fit:
            notes.append(
                f"wild scores (such as {fit['wild_score']:g}) were left out of the scores' range, "
                "and count as just beyond it"
            )
        return notes

    def _on_penalty(self, table: Table, picks: np.ndarray, k: int) -> list[str]:
        scores, others = table.scores[picks], np.delete(table.scores, picks)
        if self.diversity is not None or not (self.penalty and len(picks) and len(others)):
            return []
        advice = "diversity=0.5 weighs the two whatever the scores' unit"
        if k > 1 and self.penalty > table.scores.max():
            return [f"penalty {self.penalty:g} is above every score, so it drowns them; {advice}"]
        slight = self.penalty * (len(picks) - 1) < _SLIGHT * np.ptp(table.scores)
        if len(picks) > 1 and slight and scores.min() >= others.max():
            return [
                f"penalty {self.penalty:g} had no effect: it is small beside the scores, and the "
                f"picks are simply the highest; {advice}"
            ]
        return []


def _drawn_in(scores: np.ndarray, low: float, span: float) -> np.ndarray:
    """The scores in the same order, none below `low` or far above `low + span`.

    Otherwise a wild low score could never be picked, and beside a wild high one all other gains
    would pass for rounding errors.
    """
    inside = np.clip(scores, low, low + span)
    beyond = scores - inside
    squeezed = beyond / (np.abs(beyond) + span)  # from -1 to 1
    return inside + _MARGIN * span * (1 + squeezed)
