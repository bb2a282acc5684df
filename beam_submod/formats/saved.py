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

import numpy as np

from ..data import keys, wire
from ..errors import FormatError, SubmodError, counted
from ..io import filesystem
from ..io.output import check_keeps_state, update
from ..io.stores import failing_as, store_of
from ..passes.job import Job

MANIFEST = "manifest.submod"
NO_WINDOWS = "GlobalWindows"
_LENGTH = struct.Struct("<Q")
_PART_BYTES = 32 << 20
_PART_NAME = re.compile(r"part-[0-9a-f]+\.submod")
Part = tuple[str, int, str]  # a file's name, size and digest
Span = list[int] | None  # a window's start and end in microseconds, or None for the global one
# From a `PartWriter`: a part and the ends of its windows, or with no size, that one was begun.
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
    job: Job,
    resume: str | None,
    save: str | None,
    windows: str,
    schema: Any = None,
    retention: float | None = None,
) -> Folders:
    """Checks the saved state against the job, and changes nothing. `retention` is in seconds."""
    check_keeps_state(save)
    if retention is not None and windows == NO_WINDOWS:
        raise SubmodError("retention drops old windows from saved state, and this job has none")
    kept = [(key or b"", np.sort(rows.digests()).tobytes()) for key, rows in job.kept.items()]
    setup = {
        "settings": job.settings.to_data(),
        "key": "pairs" if job.pairs else job.key,
        "id": job.id,
        "cost": job.cost,
        "shards of one pass": job.hashed_shards,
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
        job.settings.check_continues(manifest["setup"]["settings"])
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


def name_of_windows(kind: str, **seconds: float) -> str:
    """How the setup names Beam's window function of this class and with these parameters."""
    return ", ".join([kind, *(f"{name} {length:.15g} s" for name, length in seconds.items())])


def read_part(
    part: Part, folder: str, expired: int | None = None
) -> Iterator[tuple[Span, bytes, dict[str, Any]]]:
    """The window, key and state of each entry whose window has not expired."""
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
        at = end
        if not span or expired is None or span[1] > expired:
            yield span, key, key_state


class PartWriter:
    """Gathers the states of some keys and windows into one part.

    A part that a failed attempt leaves behind is in no manifest, so it does no harm.
    """

    def __init__(self, folder: str) -> None:
        self._folder, self._name = folder, f"part-{secrets.token_hex(12)}.submod"
        self._data = bytearray()
        self._ends: set[int] = set()

    @property
    def is_full(self) -> bool:
        return len(self._data) > _PART_BYTES

    def announcement(self) -> Written:
        """Says that the part was begun. A commit that has only this of a part is refused."""
        return self._name, None, "", ()

    def add(self, span: Span, key: bytes, key_state: dict[str, Any]) -> None:
        if not keys.is_plain(key):
            raise SubmodError(
                f"cannot save the key {keys.decode(key)!r}: saved data holds no code; "
                "use text, numbers, dates or a tuple of them"
            )
        entry = wire.dumps(b"CELL", [key, span, {**key_state, "preview": None, "notes": []}])
        self._data += _LENGTH.pack(len(entry)) + entry
        if span:
            self._ends.add(span[1])

    def write(self) -> Written:
        data = bytes(self._data)
        with filesystem.create(filesystem.join(self._folder, self._name)) as file:
            file.write(data)
        return self._name, len(data), _digest(data), tuple(self._ends)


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
