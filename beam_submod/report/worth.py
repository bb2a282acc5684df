"""What picks are worth, and what a reader may be told of it.

The terminal, `score` and the page all take their claims from here. docs/theory.md derives them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from statistics import NormalDist, fmean
from typing import NamedTuple

from ..objectives.base import Basic, Objective
from ..summary import Summary

_ALL_ROWS = "all rows"
# The chances that a bound from a sample is too low, and that an estimate's lower limit is too high.
_BOUND_RISK = 0.01
_VALUE_RISK = 0.01
# A sample's mean is only close to normal, so its limit is set for this part of the risk.
_NORMAL_MARGIN = 0.1
# Chance alone gives a lead of more standard errors than this in about one run of twenty.
_NOISE_ERRORS = 2
# Value and bound are summed in different orders, so a tight bound can fall just short.
_ROUNDING = 1e-6


class Scope(NamedTuple):
    """The rows over which an objective takes its value, in words, and the most that it can be."""

    rows: str
    maximum: float

    @staticmethod
    def of(objective: Objective) -> "Scope":
        """The scope of a sum names that of each part."""
        terms = objective._terms
        served = dict.fromkeys(filter(None, (_rows_served(term.objective) for term in terms)))
        maximum = sum(term.weight * term.objective._maximum for term in terms)
        return Scope(" and ".join(served) or _ALL_ROWS, maximum)


def _rows_served(part: Basic) -> str | None:
    return _ALL_ROWS if part._samples_reference else part._given_rows


@dataclass(frozen=True, kw_only=True)
class Worth:
    """The value of some picks, and the evidence by which to judge it.

    Attributes:
        scope: the rows to which all these numbers refer.
        value: that of the picks; None if it is known only for sampled reference rows.
        random: that of a uniform sample.
        value_error, lead_error: the standard errors of `value` and of `value - random`.
        bound: an upper bound on the optimum.
        bound_is_sampled: whether it rests on a sample, and so may fail.
        bound_slack: the part of it that allows for that. Only a claim about many keys needs it.
    """

    scope: Scope
    value: float | None
    random: float | None = None
    value_error: float = 0.0
    lead_error: float = 0.0
    bound: float | None = None
    bound_is_sampled: bool = False
    bound_slack: float = 0.0

    @staticmethod
    def of(summary: Summary, scope: Scope) -> "Worth":
        """A bound that is `upper_bound` itself, or the maximum, rests on no sample."""
        bound, slack = summary.upper_bound_all_rows, 0.0
        if bound is not None and bound < scope.maximum:
            slack = abs(bound - summary.upper_bound)
        return Worth(
            scope=scope,
            value=summary.value_all_rows,
            random=summary.value_random,
            value_error=summary.value_error,
            lead_error=summary.lead_error,
            bound=bound,
            bound_is_sampled=slack > 0,
            bound_slack=slack,
        )

    @property
    def bound_confidence(self) -> float | None:
        """The chance that the bound holds."""
        if self.bound is None:
            return None
        return 1 - _BOUND_RISK if self.bound_is_sampled else 1.0

    @property
    def has_telling_bound(self) -> bool:
        """Whether the bound says more than the objective's maximum, which holds for any data."""
        return self.bound is not None and self.bound < self.scope.maximum

    def percent(self, among: int = 1) -> int | None:
        """The percentage of the optimum that the picks reach, or None if no bound shows one.

        Args:
            among: the number of keys whose percentages must all hold together.
        """
        if self.value is None or self.bound is None:
            return None
        if not 0 <= self.value <= self.bound * (1 + _ROUNDING):
            return None
        errors = -NormalDist().inv_cdf(_NORMAL_MARGIN * _VALUE_RISK / among)
        least_value = max(self.value - errors * self.value_error, 0.0)
        # The slack grows no faster than the logarithm of the risk.
        growth = math.log(among) / -math.log(_BOUND_RISK)
        bound = self.bound + growth * self.bound_slack
        if not 0 < bound < self.scope.maximum:
            return None
        # A sample cannot show that nothing is better.
        most = 100 if _confidence([self]) == 1 else 99
        return min(whole_percent(least_value, bound), most)


def comparison(worth: Worth) -> tuple[str, str]:
    """The picks' value, which must be known, and the words that put it beside a uniform sample."""
    value, random = worth.value, worth.random
    assert value is not None
    words = f" over {worth.scope.rows}"
    if random is None:
        return figure(value, 4), words
    digits = 6 if abs(value - random) < 1e-3 * abs(value) else 4
    return figure(value, digits), f"{words}, against {figure(random, digits)} for a uniform sample"


def value_of_function(value: float, basis: str) -> tuple[str, str]:
    """Stands in for `comparison` where the value is known only for the rows that `basis` names."""
    where = {"sample": " on a sample of the rows", "first rows": " on the first rows"}
    return f"{value:.6g}", where.get(basis, "")


def noise(worth: Worth) -> str | None:
    """How far the figures of `comparison` may be off; None if they are exact."""
    if worth.value is None or not (worth.value_error or worth.lead_error):
        return None
    text = f"estimated with a standard error of {worth.value_error:.2g}"
    if worth.random is None:
        return text
    text += f", and of {worth.lead_error:.2g} for the lead"
    if abs(worth.value - worth.random) <= _NOISE_ERRORS * worth.lead_error:
        text += ": the lead is within its noise"
    return text


def share(worth: Worth) -> str | None:
    """How near the optimum the picks are, and how sure that is; None if no bound shows it."""
    percent = worth.percent()
    if percent is None:
        return None
    return _share_in_words(percent) + with_confidence(_confidence([worth]))


def of_all(worths: Sequence[Worth], noun: str) -> list[str]:
    """Sentences about all keys or windows, which `noun` names."""
    sentences = (_mean_of_all(worths, noun), _share_of_all(worths, noun))
    return [sentence for sentence in sentences if sentence]


def _mean_of_all(worths: Sequence[Worth], noun: str) -> str | None:
    pairs = [(w.value, w.random) for w in worths if w.value is not None and w.random is not None]
    if not pairs:
        return None
    value, random = map(fmean, zip(*pairs, strict=True))
    mean = Worth(scope=worths[0].scope, value=value, random=random)
    return f"Mean value of {_some_of(len(pairs), len(worths), noun)}: {''.join(comparison(mean))}."


def _share_of_all(worths: Sequence[Worth], noun: str) -> str | None:
    percents = [worth.percent(among=len(worths)) for worth in worths]
    known = [percent for percent in percents if percent is not None]
    if not known:
        return None
    text = f"For {_some_of(len(known), len(worths), noun)}: {_share_in_words(min(known))}"
    bounded = [worth for worth in worths if worth.has_telling_bound]
    if sure := with_confidence(_confidence(bounded)):
        text += f"{sure} that none falls short"
    if len(known) < len(worths):
        text += ". No bound gives a percentage for the others"
    return f"{text}."


def _some_of(count: int, total: int, noun: str) -> str:
    return f"all {total:,} {noun}" if count == total else f"{count:,} of the {total:,} {noun}"


def _share_in_words(percent: int) -> str:
    return "the best possible" if percent == 100 else f"at least {percent}% of the optimum"


def _confidence(worths: Sequence[Worth]) -> float:
    """The chance that the bounds and the values' lower limits all hold."""
    confidence = 1.0
    if any(worth.bound_is_sampled for worth in worths):
        confidence -= _BOUND_RISK
    if any(worth.value_error for worth in worths):
        confidence -= _VALUE_RISK
    return confidence


def with_confidence(confidence: float | None) -> str:
    """The words to put after a claim; none if it is certain."""
    return "" if confidence in (None, 1) else f", with {confidence:.0%} confidence"


def whole_percent(part: float, whole: float = 1.0) -> int:
    """The ratio, rounded down as a decimal: in binary 0.29 is a hair under 29%."""
    return math.floor(100 * Fraction(repr(float(part))) / Fraction(repr(float(whole))))


def figure(value: float, digits: int) -> str:
    """The value to so many significant digits, and without an exponent if it is merely large."""
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"
