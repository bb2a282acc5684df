"""The results of a bucket's whole keys, made in one compiled call and sent on in few elements."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...data import records
from ...data.rows import Rows
from ...features import access
from ...selection.small import answers
from .. import keys
from ..config import Config
from ..finish import times_of
from ..messages import SmallResults
from ..outlet import size_of
from ..parcels import PIECE_BYTES
from ..step import ROWS_SERIAL, ROWS_STORED

_SUMMARY_BYTES, _PICK_BYTES = 256, 32  # roughly, without the key and the records


def applies(config: Config) -> bool:
    plain = not (config.kept or config.share or config.weights or config.preview)
    return plain and answers.handles(config.settings, config.kinds)


def finish(
    config: Config, names: list[bytes], rows: Rows, sizes: np.ndarray, window: Any
) -> tuple[list[int], list[SmallResults]]:
    """The keys that are now finished, by position, and their results. The rows are key by key."""
    rows = rows if config.has_tags else rows.numbered(0)
    starts = np.concatenate([[0], np.cumsum(sizes)])
    shared, found, picks = answers.finish(config.settings, config.kinds, rows, starts)
    ROWS_SERIAL.inc(sum(own["seen"] for own in found.values()))
    picked, start = records.take(rows.records, picks), 0
    ids = None
    if config.id is not None and found:
        plain = picked if hasattr(picked, "schema") else records.as_list(picked)
        ids = access.as_values(access.column(plain, config.id))
    for at, own in found.items():
        ROWS_STORED.update(own["stored"])
        stop = start + len(own["gains"])
        own["key"], own["ids"], start = keys.decode(names[at]), ids and ids[start:stop], stop
    whole = SmallResults({**shared, **times_of(window)}, list(found.values()), picked)
    return list(found), list(_pieces(whole, max(map(len, names)))) if found else []


def _pieces(whole: SmallResults, key_bytes: int) -> Iterator[SmallResults]:
    """Halves it until each piece is small enough to travel, or has one key."""
    own, picked = whole.own, whole.records
    size = size_of(picked) + _PICK_BYTES * len(picked) + (_SUMMARY_BYTES + key_bytes) * len(own)
    if size <= PIECE_BYTES or len(own) == 1:
        yield whole
        return
    half = len(own) // 2
    middle = sum(len(fields["gains"]) for fields in own[:half])
    for fields, span in ((own[:half], slice(middle)), (own[half:], slice(middle, None))):
        piece = SmallResults(whole.shared, fields, records.take(picked, span))
        yield from _pieces(piece, key_bytes)
