"""What `Summarize.Files` adds to saved state: the input's schema, and which files it has read."""

import hashlib
from collections.abc import Iterable
from typing import Any, NamedTuple

from apache_beam.io.filesystems import FileSystems

from ...errors import SubmodError, some
from ...io import Dataset, InputFile, paths
from .. import saved

_BLOCK = 1 << 20
_START_BYTES = 1 << 16


class Source(NamedTuple):
    fingerprint: str
    path: str
    size: int
    start: str  # the digest of its first bytes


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


def sort_files(files: list[InputFile], folders: saved.Folders) -> tuple[list[Source], list[str]]:
    """The files that the state does not hold yet, and the paths of those that it does."""
    # A file without rows is a header, with which every later file begins.
    known = {name: facts for name, facts in folders.sources.items() if facts["rows"]}
    sizes = sorted({facts["size"] for facts in known.values()})
    new, held = [], []
    for file in files:
        with paths.open_raw(file.path) as raw:
            start = raw.read(_START_BYTES)
        if paths.is_local(file.path):
            *prefixes, fingerprint = _digests(file, sizes)
            grown = [known[prefix] for prefix in prefixes if prefix in known]
        else:
            fingerprint = f"store:{FileSystems.checksum(file.path)}:{file.size}"
            grown = [
                facts
                for facts in known.values()
                if facts["path"] == file.path
                and facts["size"] < file.size
                and facts["start"] == _digest(start[: facts["size"]])
            ]
        if fingerprint in folders.sources:
            held.append(file.path)
        elif grown:
            raise SubmodError(
                f"{file.path} has grown since it was read as {grown[-1]['path']}, so its first "
                f"{grown[-1]['rows']:,} rows would count twice; put the new rows in a file of "
                "their own, or start afresh"
            )
        else:
            new.append(Source(fingerprint, file.path, file.size, _digest(start)))
    return new, held


def edited(sources: list[Source], folders: saved.Folders) -> list[str]:
    """The paths of new files under which the state has read other rows."""
    read = {facts["path"] for facts in folders.sources.values() if facts["rows"]}
    return [source.path for source in sources if source.path in read]


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _digests(file: InputFile, sizes: Iterable[int]) -> list[str]:
    """The fingerprints that the file had at each smaller size, then its own, from one read."""
    digest, found, at = hashlib.sha256(), [], 0
    with paths.open_raw(file.path) as raw:
        for stop in [*(size for size in sizes if size < file.size), file.size]:
            while block := raw.read(min(_BLOCK, stop - at)):
                digest.update(block)
                at += len(block)
            found.append(f"sha256:{digest.hexdigest()}")
    return found
