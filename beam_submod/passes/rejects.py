"""Rows that cannot be used, and their counts by reason."""

from typing import Any, NamedTuple

Reasons = dict[str, int]  # rejected rows by reason
_MOST_REASONS = 20
_OTHER_REASONS = "other reasons"


class Rejected(NamedTuple):
    element: Any
    reason: str
    file: str | None = None
    row: int | None = None


def add_reasons(total: Reasons, more: Reasons) -> None:
    """Reasons quote values, so there is no end to them; only the first few are told apart."""
    for reason, count in more.items():
        name = reason if reason in total or len(total) < _MOST_REASONS else _OTHER_REASONS
        total[name] = total.get(name, 0) + count
