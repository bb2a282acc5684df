"""How the first release read cells. Sketches and saved state that it began go on this way.

It read the cells of files in one way and those of records in another.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from .access import is_missing, shown
from .lists import COLLECTIONS, Tokens, load_json, numbers_in, weighted
from .spellings import means_missing


def file_vector(text: str) -> list[float | None] | None:
    try:
        return None if means_missing(text) else numbers_in(text.strip())
    except ValueError:
        raise ValueError(f"{shown(text)} is not a list of numbers") from None


def file_tokens(value: Any) -> Tokens | None:
    parsed = value
    if isinstance(value, str):
        text = value.strip()
        parsed = load_json(text) if text.startswith(("[", "{")) else None
        if not isinstance(parsed, list | dict):
            if text.startswith(('["', '{"')):
                raise ValueError(f"{shown(value)} is not valid JSON")
            parsed = text.split()
    if parsed is None or isinstance(parsed, dict):
        return parsed and weighted(parsed, value)
    tokens = parsed if isinstance(parsed, list) else [parsed]
    if any(isinstance(token, list | dict) for token in tokens):
        raise ValueError(f"{shown(value)} is not a flat list of tokens")
    return [token for token in tokens if token is not None]


def record_tokens(value: Any) -> Tokens | None:
    if is_missing(value):
        return None
    with suppress(ValueError):
        cell = value
        if isinstance(cell, str):
            cell = json.loads(cell) if cell.lstrip()[:1] in ("[", "{") else cell.split()
        if isinstance(cell, Mapping):
            return weighted(cell, value)
        if isinstance(cell, COLLECTIONS) and not any(
            is_missing(token) or isinstance(token, list | tuple | dict) for token in cell
        ):
            return list(cell)
    raise ValueError(f"{shown(value)} is not a token list")
