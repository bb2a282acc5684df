"""Saved state: a folder of part files, and a manifest whose replacement commits them all."""

import contextlib
import hashlib
import logging
import re
import secrets
import struct
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.transforms.window import GlobalWindows, IntervalWindow, TimestampedValue

from ..data import wire
from ..data.hashing import draws
from ..errors import FormatError, SubmodError, counted
from ..features.tokens import ids_of
from ..io import filesystem
from ..io.output import check_keeps_state, update
from ..io.stores import failing_as, store_of
from ..passes.job import Job
from ..passes.messages import Batch, Candidates
from ..passes.parcels import Beginning
from . import keys
from .messages import Message
from .step import in_window

MANIFEST = "manifest.submod"
_LENGTH = struct.Struct("<Q")
_PART_BYTES = 32 << 20
_PART_NAME = re.compile(r"part-[0-9a-f]+\.submod")
Part = tuple[str, int, str]  # a file's name, size and digest
# What `WriteParts` emits: a part and the ends of its windows, or with no size, that one was begun.
Written = tuple[Any, ...]


@dataclass(frozen=True)
class Folders:
    """Where a run reads and writes state, and what must be the same for it to go on."""

    resume: str | None
    save: str | None
    setup: dict[str, Any]
    sources: dict[str, Any] = field(default_factory=dict)  # what the state holds, by fingerprint
    parts: list[Part] = field(default_factory=list)
    # Windows that end at this time or before, in microseconds, are not carried on.
    expired: int | None = None
    notes: list[str] = field(default_factory=list)  # for the user, about those windows


def open_folders(
    config: Job,
    resume: str | None,
    save: str | None,
    windows: str,
    schema: Any = None,
    retention: float | None = None,
) -> Folders:
    """Checks the saved state against the job, and changes nothing. `retention` is in seconds."""
    check_keeps_state(save)
    if retention is not None and windows == GlobalWindows.__name__:
        raise SubmodError("retention drops old windows from saved state, and this job has none")
    kept = [(key or b"", np.sort(rows.digests()).tobytes()) for key, rows in config.kept.items()]
    setup = {
        "settings": config.settings.to_data(),
        "key": "pairs" if config.pairs else config.key,
        "id": config.id,
        "cost": config.cost,
        "shards of one pass": config.hashed_shards,
        "windows": windows,
        "keep": _digest(wire.pack(sorted(kept))) if kept else None,
        "schema": schema,
    }
    manifest = read_manifest(resume) if resume else None
    if manifest is None:
        if resume and resume.rstrip("/") != (save or "").rstrip("/"):
            raise SubmodError(f"{resume} holds no saved state: it has no {MANIFEST}")
        if resume:
            logging.getLogger(__name__).warning("%s holds no state yet; starting afresh", resume)
        return Folders(resume, save, setup)
    try:
        config.settings.check_continues(manifest["setup"]["settings"])
    except SubmodError as error:
        raise SubmodError(f"{resume}: {error}") from error
    for name, now in setup.items():
        before = manifest["setup"].get(name)
        if name != "settings" and before != now:
            change = "differs from" if name == "keep" else f"is now {now!r}, not {before!r} as in"
            raise SubmodError(
                f"{resume}: {name} {change} the saved state; use the saved settings or start afresh"
            )
    folders = Folders(resume, save, setup, manifest["sources"], list(map(tuple, manifest["parts"])))
    return _with_expiry(folders, manifest, retention)


def _with_expiry(folders: Folders, manifest: dict[str, Any], retention: float | None) -> Folders:
    ends, expired, notes = manifest.get("window_ends", []), manifest.get("expired"), []
    if retention is not None and ends:
        # One row with a time in the far future must not age all the others.
        latest = min(max(ends), time.time() * 1e6)
        if old := [end for end in ends if end <= latest - retention * 1e6]:
            expired = max(old) if expired is None else max(expired, *old)
            notes.append(
                f"Retention: dropping {counted(len(old), 'window')} from the saved state, which "
                f"ended by {_shown(max(old))}; rows that still come for them start afresh"
            )
            logging.getLogger(__name__).warning("%s", notes[0])
    if expired is not None and not notes:
        notes.append(
            f"Retention: the saved state no longer holds the windows that ended by "
            f"{_shown(expired)}; rows that still come for them start afresh"
        )
    return replace(folders, expired=expired, notes=notes)


def _shown(micros: int) -> str:
    return f"{np.datetime64(micros, 'us').astype('M8[s]')} UTC".replace("T", " ", 1)


def read_manifest(folder: str) -> dict[str, Any] | None:
    check_keeps_state(folder)
    with failing_as(folder, "cannot be read"):
        path = filesystem.join(folder, MANIFEST)
        return _manifest(path, store_of(path).read_versioned(path)[0])


def _manifest(path: str, data: bytes | None) -> dict[str, Any] | None:
    if data is None:
        return None
    try:
        tag, manifest = wire.loads(data)
        if tag != b"MNFT":
            raise FormatError(f"its tag is {tag!r}, which is not a manifest's")
        _check_manifest(manifest)
    except FormatError as error:
        raise FormatError(f"{path}: {error}") from error
    return manifest


def _check_manifest(manifest: Any) -> None:
    """The files that it names are deleted one day, so they must be parts, and its own."""
    try:
        sound = all(isinstance(manifest[name], dict) for name in ("setup", "sources")) and all(
            _PART_NAME.fullmatch(name) for name, _, _ in manifest["parts"]
        )
    except (LookupError, TypeError, ValueError):
        sound = False
    if not sound:
        raise FormatError("the manifest is malformed")


def _digest(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=16).hexdigest()


def name_of_windows(window_fn: Any) -> str:
    spans = {name: getattr(window_fn, name, None) for name in ("size", "period", "offset")}
    listed = [f"{name} {span.micros / 1e6:.15g} s" for name, span in spans.items() if span]
    return ", ".join([type(window_fn).__name__, *listed])


def _span(window: Any) -> list[int] | None:
    return [window.start.micros, window.end.micros] if isinstance(window, IntervalWindow) else None


def read_part(part: Part, folder: str, expired: int | None = None) -> Iterator[Any]:
    name, size, digest = part
    path, at = filesystem.join(folder, name), 0
    with failing_as(path, "cannot be read"):
        data, _ = store_of(path).read_versioned(path)
    if data is None:
        raise FormatError(f"{path} is missing from the saved state; was another run replacing it?")
    if len(data) != size or _digest(data) != digest:
        raise FormatError(f"{path} is damaged: it is not the file that the manifest names")
    while at < len(data):
        end = at + _LENGTH.size + _LENGTH.unpack_from(data, at)[0]
        key, span, key_state = wire.loads(data[at + _LENGTH.size : end])[1]
        if not keys.is_plain(key):
            raise FormatError(f"{path} holds a key that is not plain data")
        entry, at = (span, key, Beginning(key_state).encode()), end
        if span and expired is not None and span[1] <= expired:
            continue
        yield (
            TimestampedValue(entry, beam.utils.timestamp.Timestamp(micros=span[0]))
            if span
            else entry
        )


def in_own_window(entry: Any, window: Any = beam.DoFn.WindowParam) -> Iterator[Message]:
    """Sliding windows put an entry into several."""
    span, key, encoded = entry
    if span == _span(window):
        yield key, encoded


class WriteParts(beam.DoFn):
    """A part that a failed attempt leaves behind is in no manifest, so it does no harm."""

    def __init__(self, folder: str) -> None:
        self._folder = folder

    def start_bundle(self) -> None:
        self._data = bytearray()
        self._ends: set[int] = set()

    def process(self, candidates: Candidates, window: Any = beam.DoFn.WindowParam) -> Iterable[Any]:
        if not keys.is_plain(candidates.key):
            raise SubmodError(
                f"cannot save the key {keys.decode(candidates.key)!r}: saved data holds no code; "
                "use text, numbers, dates or a tuple of them"
            )
        if not self._data:
            self._name = f"part-{secrets.token_hex(12)}.submod"
            # A runner may lose what is emitted at a bundle's end. The commit then misses this part.
            yield in_window((self._name, None, "", ()), window)
        key_state: dict[str, Any] = {**candidates.data, "preview": None, "notes": []}
        entry = wire.dumps(b"CELL", [candidates.key, span := _span(window), key_state])
        self._data += _LENGTH.pack(len(entry)) + entry
        self._ends.update(span[1:] if span else ())
        self._window = window
        if len(self._data) > _PART_BYTES:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[Any]:
        data, ends = bytes(self._data), tuple(self._ends)
        self.start_bundle()
        if data:
            path = filesystem.join(self._folder, self._name)
            with filesystem.create(path) as file:
                file.write(data)
            yield in_window((self._name, len(data), _digest(data), ends), self._window)


def _finished(written: Iterable[Written]) -> tuple[list[Part], list[int]]:
    """The parts, and the ends of all their windows."""
    written = list(written)
    parts = {name: (name, size, digest) for name, size, digest, _ in written if size is not None}
    if any(name not in parts for name, *_ in written):
        raise SubmodError("the runner lost a part of the state, so none was saved; run again")
    return sorted(parts.values()), sorted({end for *_, ends in written for end in ends})


def check_replaceable(folders: Folders, sources: Iterable[str]) -> None:
    """State may be replaced only by state that holds all of its input."""
    _check_holds_all(folders, sources, read_manifest(folders.save) if folders.save else None)


def _check_holds_all(folders: Folders, sources: Iterable[str], present: Any) -> None:
    if present and not present["sources"].keys() <= {*folders.sources, *sources}:
        raise SubmodError(
            f"{folders.save} holds state from input that this run does not have, which an earlier "
            "or simultaneous run saved; resume from it, or save to another folder"
        )


def commit(folders: Folders, written: Iterable[Written], sources: dict[str, Any]) -> None:
    """Makes the parts the folder's state, in one step. `sources` is what this run added."""
    folder, (parts, ends) = str(folders.save), _finished(written)
    path = filesystem.join(folder, MANIFEST)
    manifest = {
        "setup": folders.setup,
        "sources": {**folders.sources, **sources},
        "parts": list(map(list, parts)),
        "window_ends": ends,
        "expired": folders.expired,
    }

    def replacement(present: bytes | None) -> bytes:
        before = _manifest(path, present)
        try:
            _check_holds_all(folders, sources, before)
        except SubmodError:
            discard(folder, parts)
            raise
        return wire.dumps(b"MNFT", manifest)

    filesystem.make_folder(folder)
    if replaced := _manifest(path, update(path, replacement)):
        discard(folder, set(map(tuple, replaced["parts"])) - set(parts))


def discard(folder: str, parts: Iterable[Any]) -> None:
    filesystem.discard([filesystem.join(folder, part[0]) for part in parts])


def fingerprint(batch: Batch, config: Job, window: Any = beam.DoFn.WindowParam) -> int:
    """A number whose sum over the batches depends on the rows, not on their order or batching."""
    names = [repr(_span(window)).encode() + key for key in batch.keys]
    words = draws(batch.rows.versions(), 0) + ids_of(names).view(np.uint64)[batch.codes]
    if config.id is not None:
        # Saved state knows its input by this number, which under `distinct` has never had the ids.
        tags = batch.rows.digests() if config.settings.distinct else batch.rows.tags
        words = draws(words, 0) + tags.view(np.uint64)
    rejected = sum(sum(reasons.values()) for reasons in batch.rejected.values())
    return (int(draws(words, 0).sum()) + rejected) % 2**63


def add_fingerprints(numbers: Iterable[int]) -> int:
    return sum(numbers) % 2**63


def commit_from(
    waiting: str, folders: Folders, written: list[Written], sources: dict[str, Any]
) -> None:
    """As `commit`, for parts that were written to another folder. It is safe to repeat."""
    folder, names = str(folders.save), [name for name, _, _ in _finished(written)[0]]
    check_replaceable(folders, sources)  # before parts move, so a retry gives this error too
    try:
        # An earlier attempt may have moved some or all of them.
        for name in _move(names, waiting, folder):
            if not filesystem.exists(filesystem.join(folder, name)):
                raise SubmodError(
                    f"{filesystem.join(waiting, name)} is missing; "
                    "--save-state must be on a file system that the workers share"
                )
        commit(folders, written, sources)
    except BaseException:
        # An interrupt may come just after the manifest was replaced. Then the parts are the state.
        manifest = read_manifest(folder)
        committed = {part[0] for part in manifest["parts"]} if manifest else set()
        with contextlib.suppress(OSError):  # a retry finds them in either place
            _move([name for name in names if name not in committed], folder, waiting)
        raise


def _move(names: list[str], source: str, target: str) -> list[str]:
    """Moves the files that are there, and returns the names of the others."""
    found = [name for name in names if filesystem.exists(filesystem.join(source, name))]
    if found:
        filesystem.rename(
            [filesystem.join(source, name) for name in found],
            [filesystem.join(target, name) for name in found],
        )
    return sorted(set(names) - set(found))
