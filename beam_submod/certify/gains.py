"""The order of picks for all rows, what each adds to those before it, and their value under f."""

from typing import NamedTuple

import numpy as np

from ..data.rows import Rows
from ..methods.offline.greedy import greedy, outside
from ..methods.regions.estimates import choosing_rows, other_terms
from ..methods.regions.picks import space_of
from ..methods.sample import Sample
from ..methods.settings import Settings
from ..objectives.function import Function
from ..objectives.similarity import place, to_reference
from ..threads import spans

_RANKED = 512  # more picks than this are too many for f's reference rows to put in order
_ROWS_A_PICK, _LEAST_ROWS = 12, 12_288  # from which gains are estimated
_BLOCK_PICKS = 1024


class Ranked(NamedTuple):
    picks: Rows
    gains: np.ndarray
    value: float


def ranked(settings: Settings, function: Function, sample: Sample, picks: Rows) -> Ranked:
    """By f's own reference rows where each pick serves some of them, and else by more rows."""
    if 0 < len(picks) <= _RANKED:
        exact = _under_f(function, picks)
        if exact.gains[-1] > 0:
            return exact
        picks = exact.picks
    gains, value = np.zeros(len(picks)), 0.0
    if (others := other_terms(settings, function, picks)) is not None:
        gains += others.gains_in_turn(others.everything)
        value += others.empty_value + float(gains.sum())
    for term in settings.covering:
        weight = function.terms[term].weight
        before, after = _term_values(settings, function, term, picks)
        shares = _shares(settings, function, term, sample, picks)
        if after > before and shares.any():  # so that the gains add up to the value
            shares *= (after - before) / shares.sum()
        gains += weight * shares
        value += weight * after
    return Ranked(picks, gains, min(value, function.maximum))


def value_of(settings: Settings, function: Function, picks: Rows) -> float:
    """f of the picks, without holding all their similarities at once."""
    others = other_terms(settings, function, picks)
    value = 0.0 if others is None else others.empty_value + others.gained(others.everything)
    for term in settings.covering:
        value += function.terms[term].weight * _term_values(settings, function, term, picks)[1]
    return min(value, function.maximum)


def _under_f(function: Function, picks: Rows) -> Ranked:
    ground = function.bind(picks.bare(), len(picks), precise=True)
    order = greedy(ground, len(picks), ground.everything)[0]
    order = np.concatenate([order, outside(ground, order)])
    gains = ground.gains_in_turn(order)
    value = min(ground.empty_value + float(gains.sum()), function.maximum)
    # Gains that are equal on paper may rise in the last digit.
    return Ranked(picks[order], np.minimum.accumulate(gains), value)


def _term_values(
    settings: Settings, function: Function, term: int, picks: Rows
) -> tuple[float, float]:
    """Of one facility-location term under f: for the kept rows, and with the picks too."""
    fit, values = function.fits[term], []
    best = np.zeros(len(fit["reference"]))
    for rows in (picks[:0] if function.kept is None else function.kept, picks):
        matrix = rows.matrices[settings.covering[term]]
        for span in spans(len(rows), _BLOCK_PICKS):
            sims = to_reference(fit, place(fit, matrix[span]), precise=len(picks) <= _RANKED)
            best = np.maximum(best, sims.max(axis=0))
        values.append(float(best.sum()) / max(len(best), 1))
    return values[0], values[1]


def _shares(
    settings: Settings, function: Function, term: int, sample: Sample, picks: Rows
) -> np.ndarray:
    """Each pick's gain over all rows: exactly for the picks' own rows, and estimated for others."""
    matrix, count = picks.matrices[settings.covering[term]], len(picks)
    if not count:
        return np.zeros(0)
    total = space_of(settings, function, term, picks, np.arange(count)).gains_in_turn(matrix)
    others = choosing_rows(sample)
    others = others[~np.isin(sample.rows.tags[others], picks.tags)]
    if len(others := others[: max(_ROWS_A_PICK * count, _LEAST_ROWS)]):
        space = space_of(settings, function, term, sample.rows, others)
        total += space.gains_in_turn(matrix) * (sample.population - count) / len(others)
    return total / sample.population
