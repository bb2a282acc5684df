"""Reads vectors and token collections from single cells."""

import ast
import json
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from .access import is_missing, shown
from .spellings import means_missing

Tokens = list[Any] | dict[Any, float]
COLLECTIONS = list | tuple | set | frozenset | np.ndarray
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
    if means_missing(text):
        return None
    inner = text.strip()
    if inner[0] + inner[-1] in ("[]", "{}", "()"):
        inner = inner[1:-1].strip()
    items = [item.strip('"') for item in _SEPARATOR.split(inner)] if inner else []
    try:
        return [None if item.lower() in ("null", "none", "na") else float(item) for item in items]
    except ValueError:
        raise ValueError(f"{shown(text)} is not a list of numbers") from None


def parse_tokens(value: Any) -> Tokens | None:
    """A list of tokens, or a dict from token to weight. A null among them is no token."""
    if is_missing(value):
        return None
    parsed = _read_tokens(value) if isinstance(value, str) else value
    if isinstance(parsed, Mapping):
        return weighted({token: w for token, w in parsed.items() if w is not None}, value)
    tokens = parsed if isinstance(parsed, COLLECTIONS) else [parsed]
    if any(isinstance(token, COLLECTIONS | dict) for token in tokens):
        raise ValueError(f"{shown(value)} is not a flat list of tokens")
    return [token for token in tokens if not is_missing(token)]


def weighted(bag: Mapping[Any, Any], cell: Any) -> dict[Any, float]:
    try:
        return {token: float(weight) for token, weight in bag.items()}
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{shown(cell)} has a weight that is not a number") from None


def _read_tokens(cell: str) -> Any:
    text = cell.strip()
    parsed = load_json(text) if text.startswith(("[", "{")) else None
    if isinstance(parsed, list | dict):
        return parsed
    if text.startswith(('["', '{"')):
        raise ValueError(f"{shown(cell)} is not valid JSON")
    return text.split()
