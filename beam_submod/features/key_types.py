"""Keys and ids from a second table, such as the kept rows, in the type of the input's."""

import pyarrow as pa

from . import access
from .spellings import canonical_text


def in_type(cells: pa.Array, wanted: pa.DataType) -> pa.Array | None:
    """The cells in the wanted type, so that "7" finds 7. None if one of them does not fit."""
    if access.is_text(wanted):
        texts = [None if cell is None else canonical_text(cell) for cell in cells.to_pylist()]
        return pa.array(texts, pa.string())
    try:
        return cells.cast(wanted)
    except pa.ArrowException:
        return None
