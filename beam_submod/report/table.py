"""Records as table text. Numbers become text here because JavaScript would round large ones."""

import json
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

MAX_COLUMNS = 40
_MAX_NUMBERS = 4
_MAX_DEPTH = 8
# Cutting fewer characters than this saves less room than the remark about it takes.
_REMARK_LENGTH = 20

# Whole text, a missing value, or the start of the text and a remark on what was left out.
KeyState = str | tuple[str, str] | None


def tabulate(records: list[dict[str, Any]], limit: int) -> dict[str, Any]:
    """Column names and rows, as lists: in a JavaScript object some names have a meaning."""
    names = list(dict.fromkeys(name for record in records for name in record))
    shown = names[:MAX_COLUMNS]
    return {
        "columns": [str(name) for name in shown],
        "numeric": [
            place
            for place, name in enumerate(shown)
            if all(record.get(name) is None or _is_number(record[name]) for record in records)
        ],
        "omitted": len(names) - len(shown),
        "rows": [[cell(record.get(name), limit) for name in shown] for record in records],
    }


def cell(value: Any, limit: int) -> KeyState:
    """`value` in about `limit` characters. A number on its own is never cut."""
    if value is None:
        return None
    if isinstance(value, str):
        fits = len(value) <= limit + _REMARK_LENGTH
        return value if fits else (value[:limit], _count(value, "character"))
    if not isinstance(value, list | tuple | dict):
        return _literal(value)
    if _is_long_vector(value):
        start = (f"{x:.4g}" if isinstance(x, float) else _literal(x) for x in value[:_MAX_NUMBERS])
        return f"[{', '.join(start)}, ", _count(value, "item")
    text = ""
    for piece in _pieces(value, limit, depth=0):
        text += piece
        if len(text) > limit:
            return text[:limit], _count(value, "field" if isinstance(value, dict) else "item")
    return text


def _pieces(value: Any, limit: int, depth: int) -> Iterator[str]:
    """JSON text bit by bit, so that a huge value costs no more than the part that is shown."""
    if isinstance(value, list | tuple | dict) and depth == _MAX_DEPTH:
        yield "…"
    elif isinstance(value, dict):
        yield "{"
        for place, (name, item) in enumerate(value.items()):
            yield f"{', ' if place else ''}{_literal(str(name)[:limit])}: "
            yield from _pieces(item, limit, depth + 1)
        yield "}"
    elif isinstance(value, list | tuple):
        yield "["
        for place, item in enumerate(value):
            yield ", " if place else ""
            yield from _pieces(item, limit, depth + 1)
        yield "]"
    else:
        yield _literal(value[:limit] if isinstance(value, str) else value)


def _literal(value: Any) -> str:
    if value is None or isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    # str() refuses integers of more than 4,300 digits.
    return str(Decimal(value) if isinstance(value, int) else value)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _is_long_vector(value: Any) -> bool:
    return (
        not isinstance(value, dict)
        and len(value) > _MAX_NUMBERS
        and all(map(_is_number, value[:_MAX_NUMBERS]))
    )


def _count(value: Any, noun: str) -> str:
    return f"{len(value):,} {noun}{'' if len(value) == 1 else 's'}"
