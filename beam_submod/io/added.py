"""The columns that no file holds: those of `name=value` folders, and each record's position."""

import datetime as dt
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from ..data.jsonable import to_jsonable
from . import paths
from .model import Record

FILE, ROW = "submod_file", "submod_row"
_SAMPLE = 100
_NULL = "__HIVE_DEFAULT_PARTITION__"
_BOOLEANS = {"true": True, "false": False, "True": True, "False": False}


def _integer(text: str) -> int:
    if str(value := int(text)) != text or abs(value) >= 2**63:
        raise ValueError(text)
    return value


def _float(text: str) -> float:
    if not np.isfinite(value := float(text)) or text not in (repr(value), f"{value:.0f}"):
        raise ValueError(text)
    return value


def _date(text: str) -> dt.date:
    if (value := dt.date.fromisoformat(text)).isoformat() != text:
        raise ValueError(text)
    return value


def _moment(text: str) -> dt.datetime:
    if not re.fullmatch(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d{1,6}0*)?", text):
        raise ValueError(text)
    return dt.datetime.fromisoformat(text)


# A column takes the first type that changes none of its values, so 007 and month=01 are text.
_PARSERS: dict[pa.DataType, Callable[[str], Any]] = {
    pa.int64(): _integer,
    pa.float64(): _float,
    pa.bool_(): _BOOLEANS.__getitem__,
    pa.date32(): _date,
    pa.timestamp("us"): _moment,
    pa.string(): str,
}


class Added:
    """The added columns: their `schema`, and `samples` of their values to judge them by."""

    def __init__(
        self, root: list[str], files: list[str], taken: Collection[str], positions: bool
    ) -> None:
        """Only folders below `root` count. A column of the files goes before a folder's."""
        self._root = root
        texts: dict[str, dict[str | None, None]] = {}
        for path in files:
            for name, text in self._texts(path).items():
                texts.setdefault(name, {})[text] = None
        taken = {*taken, FILE, ROW}
        values = {name: _typed(list(found)) for name, found in texts.items() if name not in taken}
        self._folders = {name: array.type for name, array in values.items()}
        self.folder_columns, self._positions = list(self._folders), positions
        if positions:
            values |= {FILE: pa.array([], pa.string()), ROW: pa.array([], pa.int64())}
        self.schema = pa.schema([(name, array.type) for name, array in values.items()])
        self.samples = {n: pa.array(a[:_SAMPLE].to_pylist(), a.type) for n, a in values.items()}

    def _texts(self, path: str) -> dict[str, str | None]:
        if "=" not in path:
            return {}
        pairs = (part.partition("=") for part in paths.parts(path)[len(self._root) : -1])
        return {
            unquote(paths.readable(name)): None if text == _NULL else unquote(paths.readable(text))
            for name, sign, text in pairs
            if name and sign
        }

    def _constants(self, path: str) -> Record:
        texts = self._texts(path) if self._folders else {}
        values = {
            name: None if (text := texts.get(name)) is None else _PARSERS[type_](text)
            for name, type_ in self._folders.items()
        }
        return values | {FILE: paths.readable(path)} if self._positions else values

    def appended_to(self, schema: pa.Schema) -> pa.Schema:
        """An earlier run's positions give way to this one's."""
        return pa.schema([*(f for f in schema if f.name not in self.schema.names), *self.schema])

    def to_batch(self, batch: pa.RecordBatch, path: str, rows: np.ndarray) -> pa.RecordBatch:
        if not self.schema:
            return batch
        batch = batch.drop_columns([n for n in self.schema.names if n in batch.schema.names])
        for name, value in self._constants(path).items():
            column = pa.repeat(pa.scalar(value, self.schema.field(name).type), len(rows))
            batch = batch.append_column(name, column)
        return batch.append_column(ROW, pa.array(rows, pa.int64())) if self._positions else batch

    def to_records(
        self, records: list[Record], path: str, rows: np.ndarray, as_json: bool
    ) -> list[Record]:
        if self.schema:
            constants = to_jsonable(self._constants(path)) if as_json else self._constants(path)
            for record, row in zip(records, rows.tolist(), strict=True):
                for name, value in constants.items():
                    record.setdefault(name, value)
                if self._positions:
                    record[FILE], record[ROW] = constants[FILE], row
        return records


def _typed(texts: list[str | None]) -> pa.Array:
    for type_, parse in _PARSERS.items() if any(texts) else ():
        with suppress(ValueError, KeyError):
            return pa.array([None if text is None else parse(text) for text in texts], type_)
    return pa.array(texts, pa.string())
