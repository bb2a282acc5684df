"""What the numbers of a panel let the page claim."""

import math

from .panel import Panel
from .worth import whole_percent, with_confidence

# Rules of thumb for the mean of the last gains as a share of the mean of all gains.
_FLAT = 0.15
_TAPERING = 0.5
_SOURCES = {"sample": "a uniform sample of the rows", "first rows": "the first rows"}
_METHODS = {
    "thresholds": "the paper's streaming algorithm and its final stage",
    "regions": "a search on a uniform sample of the rows",
    "in-memory": "an offline algorithm that had every row",
}


def details(panel: Panel) -> list[str]:
    """What gave the picks, how far the bound holds, what is guaranteed, and for which function."""
    proved = [_bound_sentence(panel), _function_sentence(panel), _guarantee_sentence(panel)]
    if panel.method is None:
        return proved
    return [f"The picks come from the method “{panel.method}”: {_METHODS[panel.method]}.", *proved]


def _bound_sentence(panel: Panel) -> str:
    worth = panel.worth
    if worth.bound is None:
        return f"No upper bound over {worth.scope.rows} is proved for this input."
    if not worth.has_telling_bound:
        return "No bound below the objective's maximum is known, so no percentage is given."
    choice = "choice of k rows" if panel.cost is None else "choice within the budget"
    sure = with_confidence(worth.bound_confidence)
    why = sure and ": the bound was worked out from a uniform sample"
    return f"No {choice} beats the upper bound over {worth.scope.rows}{sure}{why}."


def _function_sentence(panel: Panel) -> str:
    subject = "The gains are" if panel.guarantee is None else "The gains and the guarantee are"
    source = _SOURCES.get(panel.basis)
    if source is None or panel.worth.value == panel.value:
        fitted = f", which was fitted to {source}" if panel.basis == "first rows" else ""
        return f"{subject} for the function that gave the value above{fitted}."
    return (
        f"{subject} not for all rows, but for the function whose reference rows come from "
        f"{source}. Under it the picks have the value {panel.value:.4g}."
    )


def _guarantee_sentence(panel: Panel) -> str:
    if panel.guarantee is None:
        return "No ratio to that function's optimum is guaranteed."
    share = f"{whole_percent(panel.guarantee)}% of that function's optimum"
    if panel.in_expectation:
        return f"The method guarantees {share} on average; one run may get less."
    return f"These picks are guaranteed {share}."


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
