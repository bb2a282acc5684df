"""Text as counts of words: what a cell says, and how that is cut into words."""

import re
from collections.abc import Iterator, Mapping
from numbers import Number
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..data.matrix import Sparse
from . import access
from .access import Column
from .columns import Needs
from .lists import COLLECTIONS, load_json, unwrapped
from .tokens import all_composed, ids_of, rows_of

_NOT_WORD = r"[^\pL\pN\pM]+"
# Variation selectors and the soft hyphen, which change only how a word looks.
_INVISIBLE = r"[\x{FE00}-\x{FE0F}\x{AD}]"
_UNSPACED = r"[\p{Han}\p{Hiragana}\p{Katakana}ーｰ\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}]"
# The start of a list of strings or messages, or of one message, in JSON or as Python prints it.
_PRINTED = r"""^\s*(?:array\()?(?:\[\s*)?[\[{]\s*(?:np\.str_\()?['"]"""
_SAID = ("content", "text", "value", "parts", "message", "utterance")
_SPEAKER = ("role", "from", "speaker", "author", "sender")
_CHAT = ("messages", "conversation", "conversations")


def parse_text(cell: Any) -> str | None:
    """What a cell says. Of lists, objects and chats that is the values, and never their names."""
    if access.is_missing(cell):
        return None
    if isinstance(cell, str):
        if not re.match(_PRINTED, cell) or (value := load_printed(cell)) is None:
            return cell
        cell = value
    return "\n".join(_said(cell, in_message=False))


def load_printed(cell: str) -> Any:
    # NumPy puts no commas between items. Python prints no raw line break inside a string.
    text = re.sub(r"(?<=[}'\"])\n +(?=[{'\"])", ", ", unwrapped(cell))
    value = load_json(text)
    return None if isinstance(value, list) and len(value) == 1 and "' '" in text else value


def is_message(value: Any) -> bool:
    return (
        isinstance(value, Mapping)
        and any(name in value for name in _SPEAKER)
        and any(name in value for name in _SAID)
    )


def _said(value: Any, in_message: bool) -> Iterator[str]:
    if isinstance(value, Mapping):
        if in_message or is_message(value):
            yield from _said([value.get(name) for name in _SAID], in_message=True)
        else:
            chats = [value[name] for name in _CHAT if isinstance(value.get(name), COLLECTIONS)]
            yield from _said(chats or list(value.values()), in_message=False)
    elif isinstance(value, COLLECTIONS):
        for item in value:
            yield from _said(item, in_message)
    elif isinstance(value, float) and value.is_integer():
        yield str(int(value))
    elif not access.is_missing(value) and not isinstance(value, bytes):
        yield str(value)


def text_rows(cells: Column, problems: dict[int, str], needs: Needs) -> Sparse:
    """Counts of words: runs of letters and digits, in lower case."""
    first_rules = needs.rules == 1
    if isinstance(cells, list) or not access.is_text(cells.type):
        cells = _as_strings(cells, problems, first_rules)
    if not first_rules and pc.match_substring_regex(cells, _PRINTED).true_count:
        cells = _as_strings(list(map(parse_text, cells.to_pylist())), problems, first_rules)
    for row in access.missing(cells):
        problems.setdefault(row, "is missing")
    plain = first_rules or pc.all(pc.string_is_ascii(cells), min_count=0).as_py()
    if not plain:
        cells = all_composed(pc.replace_substring_regex(cells, _INVISIBLE, ""))
    lists = pc.split_pattern_regex(pc.utf8_lower(cells), _NOT_WORD)
    words, rows = _items(lists)
    ids = ids_of(words)
    if not plain and (unspaced := _matches(words, _UNSPACED)).any():
        pieces, parents = _cut(words.filter(unspaced))
        ids = np.concatenate([ids[~unspaced], pieces])
        rows = np.concatenate([rows[~unspaced], rows[unspaced][parents]])
        ids = ids[np.argsort(rows, kind="stable")]
    return rows_of(np.bincount(rows, minlength=len(cells)), ids, np.ones(len(ids)))


def _as_strings(cells: Column, problems: dict[int, str], only_strings: bool) -> pa.Array:
    texts: list[bytes | None] = []
    for row, cell in enumerate(access.with_dicts(cells)):
        text = cell if isinstance(cell, str) else None
        if text is None and not access.is_missing(cell):
            if only_strings or not isinstance(cell, COLLECTIONS | Mapping | Number):
                problems[row] = f"{access.shown(cell)} is not text"
            else:
                text = parse_text(cell)
        texts.append(None if text is None else text.encode("utf-8", "replace"))
    return pa.array(texts, pa.large_string())


def _cut(words: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The ids of the pieces of words in scripts without spaces, and the word that each is from.

    A piece is two neighbouring letters with their marks. A Chinese character has a meaning of its
    own, so it is a piece too. So is a letter without neighbours, and a run in another script.
    """
    spaced = pc.replace_substring_regex(words, _UNSPACED + r"\pM*", r" \0 ")
    units, parents = _items(pc.split_pattern(spaced, " "))
    letters = _matches(units, _UNSPACED)
    firsts = np.flatnonzero(letters[:-1] & letters[1:] & (parents[:-1] == parents[1:]))
    nothing = pa.scalar("", units.type)
    pairs = pc.binary_join_element_wise(units.take(firsts), units.take(firsts + 1), nothing)
    alone = np.ones(len(units), bool)
    alone[firsts] = alone[firsts + 1] = False
    alone |= _matches(units, r"\p{Han}")
    ids = np.concatenate([ids_of(pairs), ids_of(units)[alone]])
    return ids, np.concatenate([parents[firsts], parents[alone]])


def _items(lists: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """The strings that are not empty, and the list that each is from."""
    flat = lists.flatten()
    filled = pc.binary_length(flat).to_numpy() > 0
    return flat.filter(filled), np.repeat(np.arange(len(lists)), access.lengths(lists))[filled]


def _matches(strings: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(strings, pattern).to_numpy(zero_copy_only=False))
