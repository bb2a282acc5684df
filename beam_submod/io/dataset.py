"""Several input files, seen as one table."""

import difflib
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import reduce
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import SubmodError
from ..features.columns import RULES
from . import arrays, batches, filesystem, pieces
from .added import FILE, ROW, Added
from .ahead import ahead, cores, each
from .avro import schema as avro_schema
from .avro.types import arrow_schema
from .bundles import bundled, runs, unbundled
from .convert import USES, Converter
from .csv.formulas import guarded
from .download import check_unchanged
from .listing import MOST_OPENED, Listing, first_of, is_remote, list_inputs
from .model import Chunk, Chunks, InputFile, ReadOptions, Split, one_line, places_of
from .opening import Opened, Opener, Profile, cell_format, share_equal_parts
from .profile import Column, agreed, profile

# An earlier output's own columns describe that run, and are no features of the rows.
_OURS = ("submod_rank", "submod_gain", "submod_weight", "submod_window_start", FILE, ROW)


def open_dataset(
    inputs: list[str], options: ReadOptions | None = None, rules: int = RULES
) -> "Dataset":
    """Opens files, globs and folders. Only the start of a file is read, and of many only a sample.

    Under `rules` 1, those of the first release's saved state, folders give no columns.
    """
    options = options or ReadOptions()
    listing = list_inputs(inputs, options)
    opener = Opener(options, rules, alone=len(listing.files) == 1)
    found = each(opener.open, listing.to_open, is_remote(inputs))
    empty = {file.path for file, o in zip(listing.to_open, found, strict=True) if not o}
    empty.update(file.path for file in listing.files if not file.size)
    if not any(found):
        others = ", and so are the others" if len(empty) > 1 else ""
        raise SubmodError(f"{min(empty)}: the file is empty{others}")
    if empty:
        listing.notes.append(f"{first_of(sorted(empty))}: skipped, empty")
    listing.files = [file for file in listing.files if file.path not in empty]
    return Dataset(listing, list(filter(None, found)), opener)


def _loosely(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


class Dataset:
    """The input of one job. It holds no data and no handles, so it can be sent to workers.

    Attributes:
        format: "avro", "parquet", "arrow" (NumPy too), "csv" (TSV and Excel too) or "jsonl".
        files: all of them; in a pickled copy, only those that were opened.
        schema: the Arrow schema of all files together, with the added columns; None for JSON.
        metadata: the first file's, kept off `schema` since every batch carries that.
        avro_schema: the merged, inlined schema of Avro input, else None.
        verbatim_columns: those whose cells come from CSV, untouched.
    """

    def __init__(self, listing: Listing, opened: list[Opened], opener: Opener) -> None:
        self._opener, self.rules = opener, opener.rules
        self._sources: dict[str, Any] = {source.file.path: source for source, _ in opened}
        self.files = listing.files
        self._where = first_of([file.path for file in self.files])
        self.format = opened[0].source.format
        for source, _ in opened:
            self._check_format(source)
        self._spelled: dict[str, str] = {}
        self._names: set[str] = set()
        opened = [Opened(source, self._aligned(columns)) for source, columns in opened]
        share_equal_parts(opened)
        self._profiles = {source.file.path: columns for source, columns in opened}
        self._columns: Profile = {}
        self.kinds: dict[str, str] = {}
        for name in dict.fromkeys(name for own in self._profiles.values() for name in own):
            self._add_column(name, [own[name] for own in self._profiles.values() if name in own])
        stored = [name for name, column in self._columns.items() if len(column.path) == 1]
        self.notes = listing.notes + self._describe(stored)

        self.avro_schema = self._merge_avro() if self.format == "avro" else None
        self._stored: pa.Schema | None = None
        self.metadata: dict[bytes, bytes] | None = None
        if self.format == "avro":
            self._stored = arrow_schema(self.avro_schema)
        elif self.format == "csv":
            self._stored = pa.schema([(name, pa.string()) for name in stored])
        elif self.format != "jsonl":
            self._stored = batches.unify({path: s.schema for path, s in self._sources.items()})
            self.metadata = opened[0].source.schema.metadata

        named = [file.path for file in self.files] if self.rules > 1 else []
        self.added = Added(listing.root, named, stored, opener.options.positions)
        self.folder_columns, added = self.added.folder_columns, self.added.schema.names
        for name, values in self.added.samples.items():
            self._add_column(name, [profile(pa.record_batch({name: values}), "parquet")[name]])
        self.columns = [name for name in stored if name not in added] + added
        self.schema = None if self._stored is None else self.added.appended_to(self._stored)
        verbatim = all(source.verbatim for source, _ in opened)
        self.verbatim_columns = set(stored) - set(added) if verbatim else set()

    def __getstate__(self) -> dict[str, Any]:
        # Every step of a job holds a copy, and each split names its own files.
        return {**vars(self), "files": [source.file for source in self._sources.values()]}

    def _check_format(self, source: Any) -> None:
        if source.format != self.format:
            raise SubmodError(
                f"{source.file.path} is {source.format} but {next(iter(self._sources))} is "
                f"{self.format}; all inputs must have one format"
            )

    def _aligned(self, columns: Profile, learn: bool = True) -> Profile:
        """A file's columns, with CSV headers spelled as in the first file that has them."""
        if self.format != "csv":
            return columns
        spelled = self._spelled if learn else dict(self._spelled)
        own: Profile = {}
        for name, column in columns.items():
            earlier = spelled.setdefault(_loosely(name), name)
            if name not in self._names and earlier not in columns and earlier not in own:
                name = earlier
            own[name] = replace(column, path=(name,))
        self._names.update(own if learn else ())
        return own

    def _add_column(self, name: str, seen: list[Column]) -> None:
        kinds = Counter(column.kind for column in seen if column.kind)
        self.kinds[name] = kinds.most_common(1)[0][0] if kinds and name not in _OURS else "other"
        self._columns[name] = replace(
            seen[0],
            decimal=self._opener.options.decimal or agreed(column.decimal for column in seen),
            point_is_usual=all(column.point_is_usual for column in seen),
            date_order=self._opener.options.date_order
            or agreed(column.date_order for column in seen),
        )

    def _merge_avro(self) -> avro_schema.Schema:
        merged = next(iter(self._sources.values())).schema
        for path, source in self._sources.items():
            try:
                merged = avro_schema.merge(merged, source.schema)
            except ValueError as error:
                raise SubmodError(f"{path}: the schemas cannot be merged: {error}") from None
        return merged

    def _describe(self, stored: list[str]) -> list[str]:
        files_by_note: dict[str, list[str]] = {}
        for path, source in self._sources.items():
            own = self._profiles[path]
            lacking = [repr(name) for name in stored if name not in own]
            remarks = source.notes + ([f"no column {first_of(lacking)}"] if lacking and own else [])
            if remarks:
                files_by_note.setdefault(", ".join(remarks), []).append(path)
        return [f"{first_of(files)}: {note}" for note, files in files_by_note.items()]

    @property
    def is_our_csv(self) -> bool:
        """Whether it holds picks as we write them to CSV, with a guard against formulas."""
        return self.format == "csv" and "submod_rank" in self._columns

    def resolve(self, name: str) -> str:
        """The column or dotted path that the user means by this name."""
        if name in self._columns:
            return name
        if self.is_our_csv and guarded(name) in self._columns:
            return guarded(name)
        matches = [known for known in self._columns if _loosely(known) == _loosely(name)]
        if not matches and self.format == "jsonl":
            matches = self._find_far_down(name)
        if len(matches) == 1:
            return matches[0]
        where = self._where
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

    def column(self, name: str, path: str | None = None, own: Profile | None = None) -> Column:
        """How a column is spelled in one file. The other files settle what that leaves open."""
        shared = self._columns[self.resolve(name)]
        column = (own or self._profiles.get(path or "", {})).get(name, shared)
        return replace(
            column,
            decimal=column.decimal or shared.decimal,
            date_order=column.date_order or shared.date_order,
        )

    def plan(self, n: int, files: list[InputFile] | None = None, run_bytes: int = 0) -> list[Split]:
        """As `splits`, but without reading: the `pieces` among them must yet be settled.

        Small files go together up to `run_bytes`, so that one reader can decode them in parallel.
        """
        files = self.files if files is None else files
        total = sum(file.size for file in files)
        plan: list[Split] = []
        shares = ((round(n * f.size / total) if f.path in self._sources else 1, f) for f in files)
        for large, group in groupby(shares, lambda pair: pair[0] > 1):
            if large:
                plan += [s for share, file in group for s in self._sources[file.path].splits(share)]
                continue
            for first, *more in runs([file for _, file in group], len(files), run_bytes):
                plan.append(Split(first, more=bundled(more) if more else None))
        return plan

    def survey(self, piece: Split) -> list[pieces.Survey]:
        return self._sources[piece.path].survey(piece)

    def splits(self, n: int, files: list[InputFile] | None = None) -> list[Split]:
        """Units of reading, in order: files, runs of files, and parts of those above 1/n of all."""
        plan = self.plan(n, files)
        surveys = {at: self.survey(s) for at, s in enumerate(plan) if s.first_row is None}
        settled = pieces.settle_all({at: (plan[at], found) for at, found in surveys.items()})
        return [settled.get(at, split) for at, split in enumerate(plan)]

    def head(self) -> Any:
        """The first records of the first file that has any, in the form of `Chunk.records`."""
        for path, source in self._sources.items():
            start = source.head()
            opened = Opened(source, self._profiles[path])
            if len(records := self._conform(start, opened, np.arange(1, len(start) + 1))):
                break
        return records

    def read(self, split: Split, wanted: dict[str, str]) -> Iterator[Chunk]:
        """`wanted` maps resolved names to "number", "vector", "text", "tokens", "time" or "key"."""
        if unknown := set(wanted.values()) - set(USES):
            raise ValueError(f"unknown use {unknown.pop()!r}")
        if split.first_row is None:
            raise ValueError("a piece must be settled before it is read")
        if split.more:
            readers = [self._whole(Split(file)) for file in (split.file, *unbundled(split.more))]
        else:
            readers = self._readers(split)
        in_python = any(source.decodes_in_python for source in self._sources.values())
        threads = 0 if in_python and filesystem.is_local(split.path) else cores()
        for chunk in ahead(readers, threads):
            parsed = self.parse_all(chunk, wanted.items())
            for name, (values, problems) in zip(wanted, parsed, strict=True):
                chunk.values[name] = values
                chunk.problems = problems | chunk.problems
            yield chunk
        if not split.more:
            check_unchanged(split.file)

    def _whole(self, split: Split) -> Chunks:
        for reader in self._readers(split):
            yield from reader
        check_unchanged(split.file)

    def _readers(self, split: Split) -> list[Chunks]:
        split = replace(split, file=split.file.sharing())
        late = split.path not in self._sources
        opened = (
            self._open_late(split.file)
            if late
            else Opened(self._sources[split.path], self._profiles[split.path])
        )
        if opened is None:
            return []

        def conformed(chunks: Chunks) -> Chunks:
            for chunk in chunks:
                chunk.records = self._conform(chunk.records, opened, chunk.rows)
                chunk.places = places_of(split.file, chunk.rows - opened.source.header_rows - 1)
                chunk.columns = opened.columns if late else None
                yield chunk

        return list(map(conformed, opened.source.readers(split)))

    def _open_late(self, file: InputFile) -> Opened | None:
        """A file that had no say in the schema must fit it."""
        if (opened := self._opener.open(file)) is None:
            return None
        source, columns = opened.source, self._aligned(opened.columns, learn=False)
        self._check_format(source)
        if misfits := self._misfits(source, columns):
            raise SubmodError(
                f"{file.path}: column {misfits[0]!r} is new, or differs from the other files'. Of "
                f"more than {MOST_OPENED:,} files a sample settles the columns; to put this file "
                "into it, name it as the last input"
            )
        return Opened(source, columns)

    def _misfits(self, source: Any, columns: Profile) -> list[str]:
        if self._stored is None:
            return []
        if self.format == "csv":
            return [name for name in columns if name not in self._names]
        own = arrow_schema(source.schema) if self.format == "avro" else source.schema
        before, after = (
            {field.name: (arrays.unwrapped(field.type), field.nullable) for field in schema}
            for schema in (self._stored, batches.unify({"": self._stored, source.file.path: own}))
        )
        return [name for name in after if after[name] != before.get(name)]

    def parse(self, chunk: Chunk, name: str, use: str) -> tuple[pa.Array, dict[int, str]]:
        return next(self.parse_all(chunk, [(name, use)]))

    def parse_all(
        self, chunk: Chunk, wanted: Collection[tuple[str, str]]
    ) -> Iterator[tuple[pa.Array, dict[int, str]]]:
        """For each name and use, the column, and by position why cells could not be parsed."""
        columns = [self.column(name, chunk.file, chunk.columns) for name, _ in wanted]
        fields = self._avro_fields(chunk.records, columns)
        for (name, use), column in zip(wanted, columns, strict=True):
            is_typed = name in self.added.schema.names and self.format != "jsonl"
            converter = Converter(
                column, cell_format("arrow" if is_typed else self.format), self.rules
            )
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

    def _conform(self, records: Any, opened: Opened, rows: np.ndarray) -> Any:
        path = opened.source.file.path
        if self.format == "avro":
            defaults = avro_schema.defaults(self.avro_schema, opened.source.schema)
            records = [record | defaults for record in records] if defaults else records
        if self.format in ("avro", "jsonl"):
            return self.added.to_records(records, path, rows, as_json=self.format == "jsonl")
        if self.format == "csv":
            records = records.rename_columns(list(opened.columns))
        try:
            return self.added.to_batch(batches.conform(records, self._stored), path, rows)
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
