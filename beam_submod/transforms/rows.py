"""A schema row for each pick. Beam fixes a schema before the job runs, and so must we."""

import keyword
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Optional

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.typehints.row_type import RowTypeConstraint
from apache_beam.typehints.schemas import named_fields_from_element_type

from ..data.jsonable import as_text, to_json
from ..errors import SubmodError, some
from ..features import access
from ..io import arrays
from ..passes.job import Job
from ..summary import Summary

Fields = list[tuple[str, Any]]  # names, with Python's types
_RECORD = "record"
_SAMPLE = 1000  # elements from which a schema is inferred
_PYTHON = {pa.bool_(): bool, pa.int64(): int, pa.float32(): np.float32, pa.float64(): float}
_PYTHON |= {pa.string(): str, pa.binary(): bytes}
_ADDED = {
    "submod_rank": int,
    "submod_gain": float,
    "submod_weight": int,
    "submod_final": bool,
    "submod_window_start": str,
    "submod_key": Optional[str],  # noqa: UP045
}


@dataclass(frozen=True, kw_only=True)
class Piece(Summary):
    """Some consecutive picks of a summary."""

    first: int = 0  # how many come before them


@dataclass(frozen=True)
class Layout:
    """Where the fields of a row come from."""

    fields: Fields
    converted: dict[str, pa.DataType] = field(default_factory=dict)  # else values pass as they are
    guessed: bool = False  # from some records, so another may have more fields
    as_json: bool = False  # the fields are unknown, so the whole record goes into one

    @staticmethod
    def of(schema: Any) -> "Layout":
        """From a pyarrow schema, or a type that has a Beam schema."""
        if isinstance(schema, pa.Schema):
            types = {column.name: _writable(column.type) for column in schema}
            return Layout([(name, _python(kind)) for name, kind in types.items()], types)
        try:
            return Layout(named_fields_from_element_type(schema))
        except (TypeError, ValueError) as error:
            raise SubmodError(
                f"schema must be a pyarrow schema or a NamedTuple class, not {schema!r:.200}"
            ) from error

    @staticmethod
    def guess(records: list[Any]) -> "Layout":
        """From dicts."""
        columns = [(name, _type_of(arrays.dig(records, (name,)))) for name in _names(records)]
        layout = Layout.of(pa.schema(columns))
        return Layout(layout.fields, layout.converted, guessed=True)

    @staticmethod
    def of_elements(elements: Any, job: Job) -> "Layout":
        hint = elements.element_type
        if job.pairs:
            hint = getattr(hint, "tuple_types", [None])[-1]
        try:
            return Layout.of(hint)
        except SubmodError:
            pass
        created = _created(elements)[:_SAMPLE]
        if job.pairs:
            created = [pair[-1] for pair in created if isinstance(pair, tuple | list) and pair]
        if created and all(isinstance(each, pa.Table | pa.RecordBatch) for each in created):
            return Layout.of(created[0].schema)
        if created and all(isinstance(each, dict) for each in created):
            return Layout.guess(created)
        keys = job.key if isinstance(job.key, tuple) else [job.key]
        named = [name for name in (*keys, job.id) if isinstance(name, str) and name != _RECORD]
        layout = Layout.of(pa.schema([(name, pa.string()) for name in dict.fromkeys(named)]))
        return Layout([*layout.fields, (_RECORD, str)], layout.converted, as_json=True)

    def column(self, name: str, records: list[Any]) -> list[Any]:
        if self.as_json and name == _RECORD:
            return [to_json(getattr(record, "_asdict", lambda r=record: r)()) for record in records]
        values = [access.field(record, name) for record in records]
        if name not in self.converted:
            return values
        try:
            return _convert(values, self.converted[name])
        except arrays.CONVERSION_ERRORS as error:
            raise SubmodError(
                f"as_rows: a pick's {name!r} is no {self.converted[name]} ({error!s:.100}); "
                "give the column's type with schema="
            ) from error


def added_fields(job: Job, windowed: bool = False) -> list[str]:
    wanted = {
        "submod_weight": job.weights,
        "submod_final": job.emit_every is not None,
        "submod_window_start": windowed,
        "submod_key": job.pairs,
    }
    return [name for name in _ADDED if wanted.get(name, True)]


def picks_as_rows(pieces: Any, job: Job, layout: Layout, windowed: bool = False) -> Any:
    """`pieces` has `Piece`s, in pairs with their keys if there are any."""
    added = added_fields(job, windowed)
    own = [(name, kind) for name, kind in layout.fields if name not in added]
    names = _identifiers([name for name, _ in own], added)
    fields = [(names[name], kind) for name, kind in own] + [(n, _ADDED[n]) for n in added]
    if job.keyed:
        pieces |= "DropKeys" >> beam.Values()
    # The types stay behind, as not all of them can be pickled.
    bare = Layout([], layout.converted, layout.guessed, layout.as_json)
    step = beam.FlatMap(_rows, bare, names, added)
    return pieces | "Picks" >> step.with_output_types(RowTypeConstraint.from_fields(fields))


def _rows(piece: Any, layout: Layout, names: dict[str, str], added: list[str]) -> Iterator[Any]:
    records = piece.records or []
    if layout.guessed and (more := [n for n in _names(records) if n not in {*names, *added}]):
        raise SubmodError(
            f"as_rows: a pick has {some(list(map(repr, more)), 3)}, which the first records "
            "lack; give all columns with schema="
        )
    columns = {new: layout.column(name, records) for name, new in names.items()}
    ours: dict[str, Any] = {
        "submod_rank": range(piece.first + 1, piece.first + len(records) + 1),
        "submod_gain": piece.gains,
        "submod_weight": piece.weights or [],
        "submod_final": [piece.final] * len(records),
        "submod_window_start": [_text(piece.window_start)] * len(records),
        "submod_key": [_text(piece.key)] * len(records),
    }
    columns |= {name: ours[name] for name in added}
    for values in zip(*columns.values(), strict=True):
        yield beam.Row(**dict(zip(columns, values, strict=True)))


def _created(elements: Any) -> list[Any]:
    """The elements, if they come straight from a `Create`."""
    step = elements.producer
    while step is not None and not isinstance(step.transform, beam.Create):
        step = step.parent
    return [] if step is None else list(step.transform.values)


def _names(records: list[Any]) -> list[str]:
    dicts = [record for record in records if isinstance(record, Mapping)]
    names = list(dict.fromkeys(name for record in dicts for name in record))
    if odd := [name for name in names if not isinstance(name, str)]:
        raise SubmodError(f"as_rows: a field's name must be text, not {odd[0]!r}")
    return names


def _type_of(values: list[Any]) -> pa.DataType:
    try:
        return pa.array(values).type
    except arrays.CONVERSION_ERRORS:
        return pa.string()


def _writable(kind: pa.DataType) -> pa.DataType:
    """Beam's writers take no times or decimals and mangle nested rows, so those become text."""
    kind = arrays.unwrapped(kind)
    if arrays.is_list(kind):
        return pa.list_(_writable(kind.value_type))
    if pa.types.is_integer(kind) and kind != pa.uint64():
        return pa.int64()
    if pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind):
        return pa.binary()
    return pa.float32() if kind == pa.float16() else kind if kind in _PYTHON else pa.string()


def _python(kind: pa.DataType) -> Any:
    plain = list[_python(kind.value_type)] if arrays.is_list(kind) else _PYTHON[kind]  # type: ignore[misc]
    return Optional[plain]  # noqa: UP045


def _text(value: Any) -> str | None:
    return None if value is None else as_text(value)


def _texts(value: Any, kind: pa.DataType) -> Any:
    if value is None or not arrays.is_list(kind):
        return _text(value)
    if not isinstance(value, list | tuple | np.ndarray):
        raise TypeError(f"it is {access.shown(value)}")
    return [_texts(item, kind.value_type) for item in value]


def _convert(values: list[Any], kind: pa.DataType) -> list[Any]:
    leaf = kind
    while arrays.is_list(leaf):
        leaf = leaf.value_type
    if leaf == pa.string():
        return [_texts(value, kind) for value in values]
    # Made with its type at once, an array of integers would cut 1.5 to 1; a cast refuses.
    return pa.array(values).cast(kind).to_pylist()


def _identifiers(names: list[str], taken: list[str]) -> dict[str, str]:
    """Beam makes a named tuple of a schema, so "dep time" becomes dep_time, and "class" class_."""

    def legal(name: str) -> bool:
        return name.isidentifier() and not keyword.iskeyword(name) and not name.startswith("_")

    used, found = {*taken, *filter(legal, names)}, {}
    for name in names:
        new = name
        if not legal(name):
            new = re.sub(r"\W", "_", name, flags=re.ASCII)
            new = new if new[:1].isalpha() else f"field_{new.lstrip('_')}"
            while new in used or not legal(new):
                new += "_"
            used.add(new)
        found[name] = new
    return found
