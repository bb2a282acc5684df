"""Reads numbers and accents as people and spreadsheets spell them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from ..data.jsonable import as_text
from .access import shown

_MISSING_WORDS = ("na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "nat", "null", "none", "nil")
MISSING = frozenset((*_MISSING_WORDS, "", "\\n", "-", "--", "–", "—", ".", "?"))
BOOLEANS = {"true": True, "false": False}

_CURRENCY = re.compile(r"^([-+]?)[$€£¥₹] ?| ?[$€£¥₹]$")
_SCIENTIFIC = re.compile(r"[-+]?(?:(?:\d+[.,]?\d*|[.,]\d+)e[-+]?\d+|inf(?:inity)?)", re.I | re.A)
_PATTERNS = {
    # The second alternative is the Indian grouping, 12,34,567.
    ".": re.compile(
        r"[-+]?(?:(?:\d+|[1-9]\d?(?:,\d\d)+,\d{3}|[1-9]\d{0,2}(?:[, '’]\d{3})+)(?:\.\d*)?|\.\d+)",
        re.A,
    ),
    ",": re.compile(r"[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:[. '’]\d{3})+)(?:,\d+)?|,\d+)", re.A),
}
_GROUPING = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


class AmbiguousError(ValueError):
    """A cell with two readings. Either guess could be silently wrong, so none is made."""


def composed(text: str) -> str:
    """One spelling for é and for e with an accent after it."""
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def means_missing(text: str) -> bool:
    return text.strip().lower() in MISSING


def readings(text: str) -> dict[str, float]:
    """The cell's value under each decimal mark that fits it. Empty if it is no number."""
    if not text.isascii():
        # NFKC would turn 10² into 102.
        if any(unicodedata.category(char) == "No" for char in text):
            return {}
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    text = text.strip()
    divisor = 1
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    if text.endswith("%"):
        text, divisor = text[:-1].rstrip(), 100
    text = _CURRENCY.sub(r"\1", text)
    if _SCIENTIFIC.fullmatch(text):
        return dict.fromkeys(".,", float(text.replace(",", ".")) / divisor)
    return {
        mark: float(text.translate(_GROUPING[mark])) / divisor
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def decimal_mark(cells: Iterable[dict[str, float]]) -> str | None:
    """The mark favoured by those readings that fit only one."""
    votes = [next(iter(cell)) for cell in cells if len(cell) == 1]
    return max(".,", key=votes.count) if votes else None


def parse_number(text: str, decimal: str | None, point_is_usual: bool = True) -> float | None:
    """None for a missing value. With no known mark, a cell must speak for itself."""
    if means_missing(text):
        return None
    values = readings(text)
    if not values:
        if (truth := BOOLEANS.get(text.strip().lower())) is not None:
            return float(truth)
        raise ValueError(f"{shown(text)} is not a number")
    if decimal:
        if decimal not in values:
            raise ValueError(
                f"{shown(text)} is not a number with {decimal!r} as decimal mark (see --decimal)"
            )
        return values[decimal]
    if len(set(values.values())) == 1:
        return next(iter(values.values()))
    if point_is_usual and "," not in text:
        return values["."]
    low, high = sorted(values.values(), key=abs)
    raise AmbiguousError(
        f"{shown(text)} could be {low:g} or {high:g}; pass --decimal . or --decimal ,"
    )


def canonical_text(value: Any) -> str:
    """One spelling for values that are equal to a reader: 1 and 1.0, é and e + accent."""
    if isinstance(value, str):
        return composed(value)
    return str(int(value)) if isinstance(value, float) and value.is_integer() else as_text(value)
