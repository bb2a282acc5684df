"""What the numbers of a panel let the page claim."""

import math
from fractions import Fraction

from .panel import Panel

# Rules of thumb for the mean of the last gains as a share of the mean of all gains.
_FLAT = 0.15
_TAPERING = 0.5
# Past so many picks, too few sampled reference rows fall to each for its gain to mean much.
_TELLING_PICKS = 512
# Value and bound are summed in different orders, so a tight bound can fall just short.
_BOUND_SLACK = 1e-6


def certified_percent(value: float | None, bound: float | None) -> int | None:
    """The share of the optimum that `value` is proved to reach, or None if there is no proof."""
    if value is None or bound is None:
        return None
    if not 0 < bound < math.inf or not 0 <= value <= bound * (1 + _BOUND_SLACK):
        return None
    return min(100, math.floor(100 * _decimal(value) / _decimal(bound)))


def details(panel: Panel) -> list[str]:
    """How far the bound can be trusted, and what holds in the worst case."""
    choice = "choice of k rows" if panel.cost is None else "choice within the budget"
    if panel.upper_bound is None:
        bound = "No upper bound over all rows is proved for this input."
    elif panel.confidence in (None, 1):
        bound = f"No {choice} can beat the upper bound."
    else:
        bound = (
            f"With {panel.confidence:.0%} confidence, no {choice} beats the upper bound "
            "over all rows; it was worked out from a uniform sample of them."
        )
    sentences = [bound, guarantee_sentence(panel)]
    if panel.value_all_rows != panel.value:
        sentences.append(
            "That guarantee and the gains refer to the sampled reference rows, on which the picks "
            f"have the value {panel.value:.4g}."
        )
    return sentences


def guarantee_sentence(panel: Panel) -> str:
    if panel.guarantee is None:
        return "No worst-case ratio is proved for these settings."
    percent = math.floor(100 * _decimal(panel.guarantee))
    if panel.in_expectation:
        return f"The method guarantees {percent}% of the best on average; one run may get less."
    return f"The method guarantees {percent}% of the best."


def cost(panel: Panel) -> tuple[str, str]:
    """A short answer and what it is part of."""
    if panel.budget is None:
        return f"{panel.cost:,.10g},", "within this key's share of the budget."
    return f"{panel.cost:,.10g}", f"of the budget of {panel.budget:,.10g}."


def is_k_enough(panel: Panel, k: int) -> tuple[str, str]:
    """A short answer and its reason."""
    picked, usable = len(panel.gains), panel.seen - panel.rejected
    if picked == 0:
        reason = "No candidate added value." if usable > 0 else "There were no usable rows."
        return "Nothing was picked.", reason
    if picked >= usable:
        return "Yes.", "Every usable row was picked."
    if picked < k:
        return "Yes.", f"Picking stopped at {picked:,} of {k:,}: no other candidate added value."
    if picked > _TELLING_PICKS and panel.value_all_rows != panel.value:
        return "The gains cannot tell.", (
            "They are measured on a sample that is too small for so many picks; "
            "compare the value over all rows at another k."
        )
    if picked == 1:
        return "Too few picks to tell.", "One gain shows no trend; try a larger k."

    last = math.ceil(picked / 5)
    tail, total = sum(panel.gains[-last:]), sum(panel.gains)
    subject = "The last pick" if last == 1 else f"The last {last:,} picks"
    if tail <= 0:
        return "Yes.", f"{subject} added nothing."
    if not 0 < total < math.inf:
        return "Hard to tell.", "The gains have no positive total to compare with."
    share = tail / total
    amount = "under 0.1%" if share < 0.001 else f"{share:.1%}"
    reason = f"{subject} of {picked:,} added {amount} of the total gain"
    pace = share * picked / last
    if pace < _FLAT:
        return "Probably.", f"{reason}, so more would add little."
    if pace < _TAPERING:
        return "Perhaps.", f"{reason}. Gains are tapering, but more picks may still help."
    return "Probably not.", f"{reason}, so a larger k is likely to add more."


def _decimal(number: float) -> Fraction:
    # In binary 0.29 is a hair under 29%, which would round down to 28%.
    return Fraction(repr(float(number)))
