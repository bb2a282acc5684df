"""Reads vectors and token collections from single cells."""

import ast
import json
import re
import unicodedata
import warnings
from typing import Any

from .jsonable import as_text
from .model import shown
from .numbers import is_missing

_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")


def load_json(text: str) -> Any:
    """JSON, or the Python spelling that pandas writes for lists and dicts. None if neither."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        pass
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return None


def parse_vector(text: str) -> list[float | None] | None:
    """Takes JSON, and also NumPy's [1. 2.], PostgreSQL's {1,2} and bare lists."""
    if is_missing(text):
        return None
    inner = text.strip()
    if inner[0] + inner[-1] in ("[]", "{}", "()"):
        inner = inner[1:-1].strip()
    items = [item.strip('"') for item in _SEPARATOR.split(inner)] if inner else []
    try:
        return [None if item.lower() in ("null", "none", "na") else float(item) for item in items]
    except ValueError:
        raise ValueError(f"{shown(text)} is not a list of numbers") from None


def parse_tokens(value: Any) -> list[str] | dict[str, float] | None:
    """Tokens always come back as text, so that 7 and "7" are one token in every chunk."""
    if value is None:
        return None
    parsed = value
    if isinstance(value, str):
        text = value.strip()
        parsed = load_json(text) if text.startswith(("[", "{")) else None
        if not isinstance(parsed, list | dict):
            if text.startswith(('["', '{"')):
                raise ValueError(f"{shown(value)} is not valid JSON")
            parsed = text.split()
    if isinstance(parsed, dict):
        try:
            return {canonical_text(token): float(weight) for token, weight in parsed.items()}
        except (TypeError, ValueError, OverflowError):
            raise ValueError(f"{shown(value)} has a weight that is not a number") from None
    tokens = parsed if isinstance(parsed, list) else [parsed]
    if any(isinstance(token, list | dict) for token in tokens):
        raise ValueError(f"{shown(value)} is not a flat list of tokens")
    return [canonical_text(token) for token in tokens if token is not None]


def canonical_text(value: Any) -> str:
    """One spelling for values that are equal to a reader: 1 and 1.0, é and e + accent."""
    if isinstance(value, str):
        return value if value.isascii() else unicodedata.normalize("NFC", value)
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return as_text(value)
