"""Reads vectors and token collections from single cells, however other tools printed them."""

import ast
import json
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from .. import caps
from .access import is_missing, shown
from .spellings import means_missing

Tokens = list[Any] | dict[Any, float]
COLLECTIONS = list | tuple | set | frozenset | np.ndarray
BRACKETS = ("[]", "{}", "()")

_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_QUOTED = r"""[bu]?(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_WHOLE_ITEM = re.compile(rf"(?<![^\s,]){_QUOTED}(?![^\s,])", re.S)
_BETWEEN_COMMAS = re.compile(rf"({_WHOLE_ITEM.pattern})|([^,\s][^,]*)", re.S)
_BETWEEN_SPACES = re.compile(rf"({_WHOLE_ITEM.pattern})|(\S+)", re.S)
_NUMERIC = re.compile(r"(?:[-+\d.e\s]|nan|inf)*")
_BITS = re.compile(r"[01]{32,}")  # a fingerprint; no single number is written so
_NULLS = ("null", "NULL", "None", "nan", "<NA>")
# As in array([1., 2.], dtype=float32), WrappedArray(a, b), and PostgreSQL's [0:1]={1,2}.
_CALL = re.compile(
    r"(?:(?:np\.|torch\.|tf\.)?(?:array|[tT]ensor)|DenseVector|list|frozenset|Counter)"
    r"\(([\[{].*?[\]}])(?:,\s*\w+=.*)?\)|(?:\[-?\d+:-?\d+\]=|ARRAY)([\[{].*)",
    re.S,
)
_SCALA = re.compile(r"(?:WrappedArray|ArraySeq|ArrayBuffer|List)\((.*)\)|set\(()\)", re.S)
_SCALAR = re.compile(
    rf"(?<![^\s,:\[{{(])(?:(?:np|numpy)\.\w+|tensor|Decimal)"
    rf"\(({_QUOTED}|[^(),]*)(?:, \w+=[^()]*)?\)"
)
# Spark's sparse vectors: (5,[0,3],[1.0,2.0]) and SparseVector(5, {0: 1.0, 3: 2.0}).
_SPARSE = re.compile(r"(?:SparseVector)?(\(\d+, ?[\[{].*[\]}]\))", re.S)
# A list that other words follow is none, as in "[urgent] call back".
_LABELLED = re.compile(r"""[\[{][^\[\]{}'"]*[\]}]\s*\S""")
_TUPLE = re.compile(r"""\((?:[bu]?['"]|[-\d.]+,|\)).*(?<=\))""", re.S)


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


def unwrapped(cell: str) -> str:
    """A printed list without the names of types around it and around its items."""
    text = cell.strip()
    if match := _CALL.fullmatch(text):
        text = match[1] or match[2]
    elif match := _SCALA.fullmatch(text):
        text = f"[{match[1] or ''}]"
    return _SCALAR.sub(r"\1", text) if text.startswith(("[", "{", "(")) and "(" in text else text


def is_printed_list(cell: str) -> bool:
    text = unwrapped(cell)
    if text.startswith(("[", "{")):
        return not _LABELLED.match(text)
    return bool(_TUPLE.fullmatch(text) or _SPARSE.fullmatch(text))


def is_shortened(cell: str) -> bool:
    """NumPy and PyTorch leave out the middle of a long list, and pandas its end."""
    return re.search(r"[\s,]\.\.\.[\s,\]]|\.\.\.$", _WHOLE_ITEM.sub("", cell.strip())) is not None


def _shortened(cell: str) -> ValueError:
    return ValueError(
        f"{shown(cell)} was shortened with ... when it was saved, as NumPy, pandas and PyTorch "
        "print long lists; save it again with .tolist(), or as Parquet"
    )


def parse_vector(cell: str) -> list[float | None] | None:
    if means_missing(cell):
        return None
    text = unwrapped(cell)
    if _BITS.fullmatch(text):
        return list(map(float, text))
    if text.startswith("[[") and text.count("[") == 2 and text.endswith("]]"):
        text = text[1:-1]  # a model's batch of one
    try:
        if match := _SPARSE.fullmatch(text):
            return _filled(*load_json(match[1]))
        return numbers_in(text.replace("'", '"'))
    except (ValueError, TypeError, OverflowError):
        if is_shortened(text):
            raise _shortened(cell) from None
        raise ValueError(f"{shown(cell)} is not a list of numbers") from None


def numbers_in(text: str) -> list[float | None]:
    """Takes JSON, and also NumPy's [1. 2.], PostgreSQL's {1,2} and bare lists."""
    inner = text[1:-1].strip() if text[0] + text[-1] in BRACKETS else text
    items = [item.strip('"') for item in _SEPARATOR.split(inner)] if inner else []
    return [None if item.lower() in ("null", "none", "na") else float(item) for item in items]


def _filled(size: int, places: Any, values: Any = None) -> list[float | None]:
    given = places if values is None else dict(zip(places, values, strict=True))
    if size > caps.DIMENSIONS or not all(0 <= place < size for place in given):
        raise ValueError
    vector: list[float | None] = [0.0] * size
    for place in given:
        vector[place] = float(given[place])
    return vector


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
    if cell.lstrip().startswith(("[", "{")):
        with suppress(ValueError, RecursionError):
            return json.loads(cell)
    if not is_printed_list(cell):
        return cell.split()
    text = unwrapped(cell)
    if is_shortened(text):
        raise _shortened(cell)
    if text[0] + text[-1] not in BRACKETS:
        raise ValueError(f"{shown(cell)} is a list that is never closed")
    if text[0] == "{" and ":" in text and isinstance(bag := load_json(text), dict):
        return bag
    inner = text[1:-1]
    bare = _WHOLE_ITEM.sub("", inner)
    if text[0] == "{" and " -> " in bare:  # Spark's map
        return dict(pair.strip().rpartition(" -> ")[::2] for pair in inner.split(","))
    # Only NumPy leaves out the commas, and it quotes all but numbers.
    numeric = _NUMERIC.fullmatch(bare.replace(",", " ")) is not None
    spaced = "," not in bare and (bare != inner or numeric)
    items = (_BETWEEN_SPACES if spaced else _BETWEEN_COMMAS).findall(inner)
    return [_item(quoted, word.strip(), numeric, cell) for quoted, word in items]


def _item(quoted: str, word: str, numeric: bool, cell: str) -> Any:
    if quoted:
        # PostgreSQL leaves a line break as it is, which Python's syntax does not allow.
        plain = "\\" not in quoted and quoted[0] in "'\""
        item = quoted[1:-1] if plain else load_json(quoted.replace("\n", "\\n"))
        if item is not None:
            return item.decode(errors="replace") if isinstance(item, bytes) else item
    elif not word.startswith(("[", "{", "'", '"')) and not word.endswith(("]", "}")):
        with suppress(ValueError):
            return float(word) if numeric and "." in word else None if word in _NULLS else word
        return word
    raise ValueError(f"{shown(cell)} is not a flat list of tokens")
