"""What `Summarize.Files` adds to saved state: the input's schema, and which files it has read."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from ..errors import SubmodError, some
from ..formats import saved
from ..io import Dataset, InputFile, filesystem, paths
from ..io.ahead import each
from ..io.bundles import bundled, runs, unbundled
from ..io.download import check_unchanged
from ..io.stores import failing_as, store_of
from .tally import Tally, total

_BLOCK = 1 << 20
_START_BYTES = 1 << 16
_FIRST_RELEASE = "store:"  # It knew a remote file by the store's checksum and its size alone.


class Source(NamedTuple):
    fingerprint: str  # empty until a worker has read the file
    path: str
    size: int
    start: str  # the digest of its first bytes
    checksum: str | None  # the store's


def earlier_setup(folder: str | None) -> dict[str, Any] | None:
    manifest = saved.read_manifest(folder) if folder else None
    if manifest and manifest["setup"]["schema"] is None:
        raise SubmodError(
            f"{folder} was saved by a pipeline over records, and only such a pipeline can resume it"
        )
    return manifest["setup"] if manifest else None


def schema_of(dataset: Dataset, timestamp: str | None) -> dict[str, Any]:
    """JSON Lines has no columns to compare: its records carry their own names."""
    columns = [[field.name, str(field.type)] for field in dataset.schema or ()]
    return {"format": dataset.format, "timestamp": timestamp, "columns": columns}


def check_schema(folder: str | None, earlier: dict[str, Any] | None, now: dict[str, Any]) -> None:
    """Saved picks and new ones go into one output, so they must be of one kind."""
    if earlier is None:
        return
    before = earlier["schema"]
    for name in ("format", "timestamp"):
        if before[name] != now[name]:
            raise SubmodError(
                f"{folder}: the {name} was {before[name]!r} when the state was saved and is now "
                f"{now[name]!r}; use the saved one or start afresh"
            )
    if before["columns"] != now["columns"]:
        old, new = dict(before["columns"]), dict(now["columns"])
        changes = [f"{name!r} is new" for name in new if name not in old]
        changes += [f"{name!r} is gone" for name in old if name not in new]
        changes += [f"{n!r} is {new[n]}, not {old[n]}" for n in old if new.get(n, old[n]) != old[n]]
        raise SubmodError(
            f"{folder}: the schema differs from the saved state's: "
            f"{some(changes, 4) or 'the columns are in another order'}; start afresh to change it"
        )


class _Known:
    """The files that saved states hold, arranged so that few input files need to be opened."""

    def __init__(self, sources: dict[str, Any]) -> None:
        self._sources = sources
        self._copies: dict[tuple[str, int, str | None], str] = {}
        self._by_start: dict[str, list[str]] = defaultdict(list)
        for name, facts in sources.items():
            self._by_start[facts["start"]].append(name)
            for path, checksum in facts.get("copies", {}).items():
                self._copies[path, facts["size"], checksum] = name
        self._paths = {facts["path"] for facts in sources.values()}
        self._paths.update(path for path, _, _ in self._copies)
        self._sizes = {facts["size"] for facts in sources.values()}
        self._start_sizes = sorted({min(size, _START_BYTES) for size in self._sizes})

    def identify(self, file: InputFile) -> tuple[Source, list[str]]:
        """The file as a source, and the fingerprints of the known files that it begins with."""
        if not filesystem.is_local(file.path):
            with failing_as(file.path, "cannot be read"):
                file = store_of(file.path).with_checksum(file).sharing()
            old = f"{_FIRST_RELEASE}{file.checksum}:{file.size}"
            name = self._copies.get((file.path, file.size, file.checksum), old)
            if name in self._sources:
                return _source(file, name, self._sources[name]["start"]), []
            if file.size not in self._sizes and file.path not in self._paths:
                return _source(file, "", ""), []
        elif (own := _read_source(file)).fingerprint in self._sources:
            return own, []
        *shorter, start = _digests(file, self._start_sizes, _START_BYTES)
        alike = [name for digest in (*shorter, start) for name in self._by_start.get(digest, ())]
        alike = [name for name in alike if self._sources[name]["size"] <= file.size]
        if not alike:
            return own if filesystem.is_local(file.path) else _source(file, "", ""), []
        sizes = sorted({self._sources[name]["size"] for name in alike})
        *prefixes, whole = (f"sha256:{digest}" for digest in _digests(file, sizes, file.size))
        if whole not in self._sources:
            whole = self._without_digest(file, alike) or whole
        grown = [
            name
            for name in alike
            if self._sources[name]["size"] < file.size
            and (
                self._sources[name]["path"] == file.path
                if name.startswith(_FIRST_RELEASE)
                else name in prefixes
            )
        ]
        return _source(file, whole, start), grown

    def _without_digest(self, file: InputFile, alike: list[str]) -> str | None:
        """The file's fingerprint, if the first release read it under another checksum."""
        for name in alike:
            facts = self._sources[name]
            if name.startswith(_FIRST_RELEASE) and facts["size"] == file.size:
                if file.size <= _START_BYTES:
                    return name
                raise SubmodError(
                    f"{file.path} has the size and the start of {facts['path']}, which the state "
                    "holds without a digest of its content, so its rows might count twice; "
                    "leave it out of the input, or start afresh"
                )
        return None


def sort_files(files: list[InputFile], folders: saved.Folders) -> tuple[list[Source], list[str]]:
    """The files that the state does not hold yet, and the paths of those that it does.

    A remote file is opened here only if the state holds one of its size or name that may be it.
    """
    # The state that will be replaced must find its own files among this run's.
    elsewhere = folders.save and folders.save != folders.resume
    replaced = saved.read_manifest(str(folders.save)) if elsewhere else None
    of_files = replaced["sources"] if replaced and replaced["setup"]["schema"] else {}
    known = _Known(of_files | folders.sources)
    remote = not all(filesystem.is_local(file.path) for file in files)
    new, held = [], []
    for source, begins_with in each(known.identify, files, remote):
        # A file without rows is a header, with which every later file begins.
        grown = [f for name in begins_with if (f := folders.sources.get(name)) and f["rows"]]
        if source.fingerprint in folders.sources:
            _note_copy(folders.sources[source.fingerprint], source)
            held.append(source.path)
        elif grown:
            longest = max(grown, key=lambda facts: facts["size"])
            raise SubmodError(
                f"{source.path} has grown since it was read as {longest['path']}, so its first "
                f"{longest['rows']:,} rows would count twice; put the new rows in a file of "
                "their own, or start afresh"
            )
        else:
            new.append(source)
    return new, held


def _note_copy(facts: dict[str, Any], source: Source) -> None:
    """Tomorrow's listing then shows that the object is unchanged, without a download."""
    if source.checksum:
        facts.setdefault("copies", {})[source.path] = source.checksum


def unidentified(new: list[Source]) -> list[bytes]:
    """Bundles of the files whose fingerprints are left to the workers."""
    files = [InputFile(s.path, s.size, s.checksum) for s in new if not s.fingerprint]
    return list(map(bundled, runs(files, len(files))))


def fingerprints(bundle: bytes) -> Iterator[tuple[Any, ...]]:
    """The fields of a `Source` for each file of the bundle."""
    return map(tuple, each(_read_source, unbundled(bundle), remote=True))


def commit(
    folders: saved.Folders,
    new: list[Source],
    tallies: Iterable[Tally],
    written: Iterable[Any],
    waiting: str | None = None,
) -> None:
    """Makes the parts the saved state. They lie in its folder, or else in `waiting`.

    `written` has the parts, and among them what `fingerprints` gave.
    """
    written = list(written)
    late = {e[1]: Source(*e) for e in written if len(e) == len(Source._fields)}
    parts = [tuple(entry) for entry in written if len(entry) != len(Source._fields)]
    read = defaultdict(list)
    for tally in tallies:
        read[tally.file].append(tally)
    added: dict[str, Any] = {}
    for source in new:
        if not source.fingerprint:
            source = late.get(source.path) or _read_source(
                InputFile(source.path, source.size, source.checksum)
            )
        blank = {"size": source.size, "start": source.start, "rows": 0, "unkeyed": {}}
        facts = added.setdefault(source.fingerprint, blank)
        facts["path"] = source.path
        facts["rows"] += sum(tally.seen for tally in read[source.path])
        facts["unkeyed"] = dict(total([facts["unkeyed"], *(t.unkeyed for t in read[source.path])]))
        _note_copy(facts, source)
    if waiting:
        saved.commit_from(waiting, folders, parts, added)
    else:
        saved.commit(folders, parts, added)


def edited(sources: list[Source], folders: saved.Folders) -> list[str]:
    """The paths of new files under which the state has read other rows."""
    read = {facts["path"] for facts in folders.sources.values() if facts["rows"]}
    return [source.path for source in sources if source.path in read]


def _source(file: InputFile, fingerprint: str, start: str) -> Source:
    return Source(fingerprint, file.path, file.size, start, file.checksum)


def _read_source(file: InputFile) -> Source:
    digests = _digests(file, [_START_BYTES], file.size)
    check_unchanged(file)
    return _source(file, f"sha256:{digests[-1]}", digests[0])


def _digests(file: InputFile, sizes: Iterable[int], most: int) -> list[str]:
    """The digests of the file's first bytes at each smaller size, then at `most`, from one read."""
    digest, found, at, most = hashlib.sha256(), [], 0, min(most, file.size)
    with paths.open_raw(file) as raw:
        for stop in [*(size for size in sizes if size < most), most]:
            while block := raw.read(min(_BLOCK, stop - at)):
                digest.update(block)
                at += len(block)
            found.append(digest.hexdigest())
    return found
