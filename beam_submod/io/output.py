"""Decides whether a path may be written, and writes it all or not at all."""

import errno
import logging
import os
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO

from ..errors import SubmodError
from . import filesystem, paths
from .model import one_line
from .stores import S3, Bucket, failing_as, fixed_start, store_of

TEXT_FORMATS = ("csv", "tsv", "jsonl")
_BINARY = ("avro", "parquet", "arrow")
_UPDATE_ATTEMPTS = 5
# Beam's clients for these can neither lock a file nor replace it on a condition.
_NO_STATE = {"azfs": "Azure Blob Storage", "hdfs": "HDFS"}


def output_format(path: str) -> str:
    name = path.lower()
    format_ = paths.EXTENSIONS.get(os.path.splitext(name.removesuffix(".gz"))[1])
    if format_ is None or format_ not in TEXT_FORMATS + (() if name.endswith(".gz") else _BINARY):
        raise SubmodError(
            f"{path}: the name does not tell the output format; end it in .avro, .parquet, "
            ".arrow, .csv, .tsv or .jsonl (the last three may add .gz)"
        )
    return format_


def check_output(path: str, inputs: list[str], *, table: bool = True) -> None:
    """Refuses, before any work is done, a path that cannot or must not be written.

    `table=False` allows any extension, for a file that goes straight to `atomic_write`.
    """
    local = filesystem.is_local(path)
    if path.endswith("/") or (local and os.path.isdir(path)):
        raise SubmodError(f"{path}: this is a folder; name the file to write")
    if table:
        output_format(path)
    target = paths.identity(path)
    for pattern in inputs:
        # A store has no links, and a listing of many files takes long.
        if not filesystem.is_local(pattern) and not path.startswith(fixed_start(pattern)):
            continue
        if any(paths.identity(file.path) == target for file in paths.expand(pattern)[0]):
            via = "" if pattern == path else f" (through {pattern})"
            raise SubmodError(f"{path}: the output is also an input{via}; write somewhere else")
    if local:
        _check_local(path)
        return
    # Only a write shows whether a remote store allows one.
    probe = _temporary_name(path)
    with failing_as(path, "cannot be written"):
        with filesystem.create(probe) as file:
            file.write(b"\n")  # Beam cannot write an empty object to S3.
        filesystem.remote().delete([probe])


def _check_local(path: str) -> None:
    real = os.path.realpath(path)
    if os.path.exists(real) and not (os.path.isfile(real) and os.access(real, os.W_OK)):
        raise SubmodError(f"{path}: cannot be written: it is read-only or not a regular file")
    folder = os.path.dirname(real)
    while not os.path.exists(folder):
        folder = os.path.dirname(folder)
    if not os.path.isdir(folder) or not os.access(folder, os.W_OK | os.X_OK):
        raise SubmodError(f"{path}: cannot be written: {folder} is not a writable folder")


def _temporary_name(path: str) -> str:
    # Hidden, so that a job that reads the folder meanwhile passes over it.
    name = os.path.basename(path)
    return f"{path.removesuffix(name)}.{name[:50]}.{uuid.uuid4().hex[:12]}.tmp"


@contextmanager
def atomic_write(path: str) -> Iterator[IO[bytes]]:
    """Gives a binary file that takes the name `path` only if the block ends without an error."""
    with failing_as(path, "cannot be written"):
        store = store_of(path)
    if isinstance(store, S3):
        with store.upload(path) as file:
            yield file
        return
    target = paths.behind_links(path)
    temporary = _temporary_name(target)
    try:
        with filesystem.create(temporary) as file:
            yield file
        paths.replace(temporary, target)
    except BaseException as error:
        filesystem.discard([temporary])
        if isinstance(error, OSError):
            cause = error.strerror or one_line(error)
            raise SubmodError(f"{path}: cannot be written: {cause}") from error
        raise


def check_keeps_state(folder: str | None) -> None:
    if folder and (store := _NO_STATE.get(filesystem.scheme(folder) or "")):
        raise SubmodError(
            f"{folder}: state cannot be kept on {store}, where two runs could overwrite each "
            "other's; keep it on a shared disk, S3 or Cloud Storage"
        )


def update(path: str, change: Callable[[bytes | None], bytes]) -> bytes | None:
    """Replaces a small file by a function of its content, and returns that content.

    On a local disk, S3 and Cloud Storage, no other update comes between the read and the write.
    """
    store = store_of(path)
    if not isinstance(store, Bucket):
        with _locked(path):
            before, _ = store.read_versioned(path)
            after = change(before)
            with atomic_write(path) as file:
                file.write(after)
        return before
    with failing_as(path, "cannot be written"):
        for _ in range(_UPDATE_ATTEMPTS):
            before, version = store.read_versioned(path)
            if store.write_if(path, change(before), version):
                return before
    raise SubmodError(f"{path}: cannot be written: other runs keep replacing it")


@contextmanager
def _locked(path: str) -> Iterator[None]:
    """The system frees the lock of a process that dies, so none is ever stale."""
    if sys.platform == "win32" or not filesystem.is_local(path):
        yield
        return
    import fcntl

    folder, name = os.path.split(path)
    lock = os.path.join(folder, f".{name}.lock")
    while True:
        with open(lock, "ab") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX)
            except OSError as error:
                if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                    raise
                logging.getLogger(__name__).warning(
                    "%s has no locks: run one job at a time", folder
                )
            # The last holder has deleted its file, and a lock on that one keeps nobody out.
            status = os.fstat(file.fileno())
            if status.st_ino and paths.identity(lock) != (status.st_dev, status.st_ino):
                continue
            try:
                yield
            finally:
                os.unlink(lock)
            return
