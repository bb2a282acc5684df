"""Several input files, seen as one table."""

import difflib
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import reduce
from typing import Any

import pyarrow as pa

from ..errors import SubmodError
from . import arrays, avro_schema, paths
from .ahead import ahead, cores
from .avro_arrow import arrow_schema
from .avro_source import AvroSource
from .convert import USES, Converter
from .csv_source import CsvSource
from .jsonl_source import JsonlSource
from .model import FORMATS, Chunk, InputFile, ReadOptions, Source, Split, one_line
from .parquet_source import ParquetSource, conform, unify
from .profile import Column, agreed, profile

# An earlier output's own columns describe that run, and are no features of the rows.
_ADDED = ("submod_rank", "submod_gain", "submod_window_start")

Profile = dict[str, Column]


def open_dataset(inputs: list[str], options: ReadOptions | None = None) -> "Dataset":
    """Opens files, globs and folders. Only the start of each file is read."""
    options = options or ReadOptions()
    found: dict[object, tuple[InputFile, str]] = {}
    skipped: list[str] = []
    for pattern in inputs:
        files, is_folder = paths.expand(pattern)
        tables = 0
        for file in files:
            if format_ := paths.detect_format(file, options.input_format):
                found.setdefault(paths.identity(file.path), (file, format_))
                tables += 1
            elif is_folder:
                skipped.append(file.path)
            else:
                raise SubmodError(
                    f"{file.path}: the name does not tell the format; "
                    f"pass --input-format {'|'.join(FORMATS)}"
                )
        if not tables:
            cause = "no file of a known format; see --input-format" if files else "no file matches"
            raise SubmodError(f"{pattern}: {cause}")
    ordered = sorted(found.values(), key=lambda pair: pair[0].path)
    opened = [_open(file, format_, options) for file, format_ in ordered]
    notes = [f"{_some(skipped)}: skipped, not a known format"] if skipped else []
    return Dataset(opened, options, notes)


def _open(file: InputFile, format_: str, options: ReadOptions) -> tuple[Source, Profile]:
    if not file.size:
        raise SubmodError(f"{file.path}: the file is empty")
    source: Source
    if format_ == "avro":
        source = AvroSource(file)
        return source, profile(arrays.to_batch(source.head(), arrow_schema(source.schema)), format_)
    if format_ == "parquet":
        source = ParquetSource(file)
    elif format_ == "jsonl":
        source = JsonlSource(file, options)
    else:
        source = CsvSource(file, options, "\t" if format_ == "tsv" else ",")
    columns = profile(source.head(), source.format)

    # A column that does not show its own spelling follows the rest of its file.
    decimal = agreed(c.decimal for c in columns.values() if c.kind == "number")
    order = agreed(c.date_order for c in columns.values())
    # Semicolons are the mark of a spreadsheet that writes 1.234 for 1234.
    semicolons = isinstance(source, CsvSource) and source.layout.delimiter == ";"
    for name, column in columns.items():
        columns[name] = replace(
            column,
            decimal=options.decimal or column.decimal or decimal,
            point_is_usual=not semicolons,
            date_order=options.date_order or column.date_order or order,
        )
        if column.unit:
            source.notes.append(f"column {name!r} is text, as its cells end in {column.unit!r}")
    if any(c.kind == "number" and c.decimal == "," for c in columns.values()):
        source.notes.append("decimal commas")
    return source, columns


def _some(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1} more"


def _loosely(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


class Dataset:
    """The input of one job. It holds no data and no handles, so it can be sent to workers.

    Attributes:
        format: "avro", "parquet", "csv" (TSV too) or "jsonl".
        schema: the Arrow schema of all files together; None for JSON Lines.
        metadata: the first Parquet file's, kept off `schema` since every batch carries that.
        avro_schema: the merged, inlined schema of Avro input, else None.
    """

    def __init__(
        self, opened: list[tuple[Source, Profile]], options: ReadOptions, notes: list[str]
    ) -> None:
        self._opened, self._options = opened, options
        self._sources: dict[str, Any] = {source.file.path: source for source, _ in opened}
        self.files = [source.file for source, _ in opened]
        self.format = opened[0][0].format
        for source, _ in opened:
            if source.format != self.format:
                raise SubmodError(
                    f"{source.file.path} is {source.format} but {self.files[0].path} is "
                    f"{self.format}; all inputs must have one format"
                )
        self._profiles = self._align_names()
        self._columns: Profile = {}
        self.kinds: dict[str, str] = {}
        for name in dict.fromkeys(name for own in self._profiles.values() for name in own):
            self._add_column(name, [own[name] for own in self._profiles.values() if name in own])
        self.columns = [name for name, column in self._columns.items() if len(column.path) == 1]

        self.avro_schema = self._merge_avro() if self.format == "avro" else None
        self.schema: pa.Schema | None = None
        self.metadata: dict[bytes, bytes] | None = None
        if self.format == "avro":
            self.schema = arrow_schema(self.avro_schema)
        elif self.format == "parquet":
            self.schema = unify({path: source.schema for path, source in self._sources.items()})
            self.metadata = self._sources[self.files[0].path].schema.metadata
        elif self.format == "csv":
            self.schema = pa.schema([(name, pa.string()) for name in self.columns])
        self.notes = notes + self._describe()

    def _align_names(self) -> dict[str, Profile]:
        """Each file's columns, with CSV headers spelled as in the first file that has them."""
        if self.format != "csv":
            return {source.file.path: columns for source, columns in self._opened}
        spelled: dict[str, str] = {}
        known: set[str] = set()
        aligned = {}
        for source, columns in self._opened:
            own: Profile = {}
            for name, column in columns.items():
                earlier = spelled.setdefault(_loosely(name), name)
                if name not in known and earlier not in columns and earlier not in own:
                    name = earlier
                own[name] = replace(column, path=(name,))
            known.update(own)
            aligned[source.file.path] = own
        return aligned

    def _add_column(self, name: str, seen: list[Column]) -> None:
        kinds = Counter(column.kind for column in seen if column.kind)
        self.kinds[name] = kinds.most_common(1)[0][0] if kinds and name not in _ADDED else "other"
        self._columns[name] = replace(
            seen[0],
            decimal=self._options.decimal or agreed(column.decimal for column in seen),
            point_is_usual=all(column.point_is_usual for column in seen),
            date_order=self._options.date_order or agreed(column.date_order for column in seen),
        )

    def _merge_avro(self) -> avro_schema.Schema:
        merged = self._sources[self.files[0].path].schema
        for path, source in self._sources.items():
            try:
                merged = avro_schema.merge(merged, source.schema)
            except ValueError as error:
                raise SubmodError(f"{path}: the schemas cannot be merged: {error}") from None
        return merged

    def _describe(self) -> list[str]:
        files_by_note: dict[str, list[str]] = {}
        for path, source in self._sources.items():
            own = self._profiles[path]
            lacking = [repr(name) for name in self.columns if name not in own]
            remarks = source.notes + ([f"no column {_some(lacking)}"] if lacking and own else [])
            if remarks:
                files_by_note.setdefault(", ".join(remarks), []).append(path)
        return [f"{_some(files)}: {note}" for note, files in files_by_note.items()]

    def resolve(self, name: str) -> str:
        """The column or dotted path that the user means by this name."""
        if name in self._columns:
            return name
        matches = [known for known in self._columns if _loosely(known) == _loosely(name)]
        if not matches and self.format == "jsonl":
            matches = self._find_far_down(name)
        if len(matches) == 1:
            return matches[0]
        where = _some([file.path for file in self.files])
        if matches:
            options = " or ".join(map(repr, matches))
            raise SubmodError(f"{where}: column {name!r} could be {options}; spell it exactly")
        loose = {_loosely(known): known for known in self._columns}
        near = [known for known in loose if known.endswith("." + _loosely(name))]
        if near := near or difflib.get_close_matches(_loosely(name), loose, n=1):
            raise SubmodError(f"{where}: no column {name!r}; did you mean {loose[near[0]]!r}?")
        listed = ", ".join(map(repr, self.columns[:12])) + (", ..." if self.columns[12:] else "")
        raise SubmodError(f"{where}: no column {name!r}; the columns are {listed or 'none'}")

    def _find_far_down(self, name: str) -> list[str]:
        """JSON Lines has no header, so a field may first appear anywhere."""
        for source in self._sources.values():
            records = source.records_mentioning(name.rpartition(".")[2].strip())
            for known, column in profile(records, self.format).items():
                if _loosely(known) == _loosely(name):
                    self._add_column(known, [column])
                    return [known]
        return []

    def column(self, name: str, path: str | None = None) -> Column:
        """How a column is spelled in one file. The other files settle what that leaves open."""
        shared = self._columns[self.resolve(name)]
        own = self._profiles[path].get(name, shared) if path else shared
        return replace(
            own,
            decimal=own.decimal or shared.decimal,
            date_order=own.date_order or shared.date_order,
        )

    def splits(self, n: int, files: list[InputFile] | None = None) -> list[Split]:
        """At least one unit of reading per file, and about n in all where files can be cut."""
        files = self.files if files is None else files
        total, cut = sum(file.size for file in files), n > len(files)
        return [
            split
            for file in files
            for split in self._sources[file.path].splits(round(n * file.size / total) if cut else 1)
        ]

    def head(self) -> Any:
        """The first records of the first file that has any, in the form of `Chunk.records`."""
        for path, source in self._sources.items():
            if len(records := self._conform(source.head(), path)):
                break
        return records

    def read(self, split: Split, wanted: dict[str, str]) -> Iterator[Chunk]:
        """`wanted` maps resolved names to "number", "vector", "text", "tokens", "time" or "key"."""
        if unknown := set(wanted.values()) - set(USES):
            raise ValueError(f"unknown use {unknown.pop()!r}")
        source = self._sources[split.path]
        threads = 0 if source.decodes_in_python and paths.is_local(split.path) else cores()
        for chunk in ahead(source.readers(split), threads):
            chunk.records = self._conform(chunk.records, split.path)
            parsed = self.parse_all(chunk, wanted.items())
            for name, (values, problems) in zip(wanted, parsed, strict=True):
                chunk.values[name] = values
                chunk.problems = problems | chunk.problems
            yield chunk

    def parse(self, chunk: Chunk, name: str, use: str) -> tuple[pa.Array, dict[int, str]]:
        return next(self.parse_all(chunk, [(name, use)]))

    def parse_all(
        self, chunk: Chunk, wanted: Collection[tuple[str, str]]
    ) -> Iterator[tuple[pa.Array, dict[int, str]]]:
        """For each name and use, the column, and by position why cells could not be parsed."""
        columns = [self.column(name, chunk.file) for name, _ in wanted]
        fields = self._avro_fields(chunk.records, columns)
        for (name, use), column in zip(wanted, columns, strict=True):
            converter = Converter(column, self.format)
            if column.path in fields:
                values = converter.from_arrow(fields[column.path], use)
            else:
                values = self._convert(chunk.records, converter, use)
            for position, cause in converter.ambiguous.items():
                row = chunk.rows[position]
                raise SubmodError(f"{chunk.file}, row {row}, column {name!r}: {cause}")
            yield values, {at: f"column {name!r}: {why}" for at, why in converter.problems.items()}

    def _avro_fields(self, records: Any, columns: list[Column]) -> dict[tuple[str, ...], pa.Array]:
        """The top-level columns by path: one walk over Avro's dicts beats one for each."""
        tops = list({column.path for column in columns if len(column.path) == 1})
        if self.format != "avro" or self.schema is None or not tops:
            return {}
        struct = pa.struct([self.schema.field(name) for (name,) in tops])
        try:
            return dict(zip(tops, pa.array(records, struct).flatten(), strict=True))
        except arrays.CONVERSION_ERRORS:  # mixed unions, which `_convert` turns into text
            return {}

    def _conform(self, records: Any, path: str) -> Any:
        if self.format == "jsonl":
            return records
        if self.format == "avro":
            defaults = avro_schema.defaults(self.avro_schema, self._sources[path].schema)
            return [record | defaults for record in records] if defaults else records
        if self.format == "csv":
            records = records.rename_columns(list(self._profiles[path]))
        try:
            return conform(records, self.schema)
        except pa.ArrowException as error:
            raise SubmodError(
                f"{path}: a value does not fit the type it has in other files ({one_line(error)})"
            ) from error

    def _convert(self, records: Any, converter: Converter, use: str) -> pa.Array:
        path = converter.column.path
        if self.schema is None:
            return converter.from_json(arrays.dig(records, path), use)
        if self.format != "avro":
            return converter.from_arrow(reduce(arrays.child, path[1:], records[path[0]]), use)
        type_ = self.schema.field(path[0]).type
        for name in path[1:]:
            if not pa.types.is_struct(type_):
                return converter.from_json(arrays.dig(records, path), use)
            type_ = type_.field(name).type
        return converter.from_arrow(arrays.to_array(arrays.dig(records, path), type_), use)
