"""Decides whether a path may be written, and writes it all or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems

from ..errors import SubmodError
from . import paths
from .model import one_line


def output_format(path: str) -> str:
    name = path.lower()
    format_ = paths.EXTENSIONS.get(os.path.splitext(name.removesuffix(".gz"))[1])
    if format_ is None or (name.endswith(".gz") and format_ in ("avro", "parquet")):
        raise SubmodError(
            f"{path}: the name does not tell the output format; end it in .avro, .parquet, "
            ".csv, .tsv or .jsonl (the last three may add .gz)"
        )
    return format_


def check_output(path: str, inputs: list[str], *, table: bool = True) -> None:
    """Refuses, before any work is done, a path that cannot or must not be written.

    `table=False` allows any extension, for a file that goes straight to `atomic_write`.
    """
    local = paths.is_local(path)
    if path.endswith("/") or (local and os.path.isdir(path)):
        raise SubmodError(f"{path}: this is a folder; name the file to write")
    if table:
        output_format(path)
    target = paths.identity(path)
    for pattern in inputs:
        if any(paths.identity(file.path) == target for file in paths.expand(pattern)[0]):
            via = "" if pattern == path else f" (through {pattern})"
            raise SubmodError(f"{path}: the output is also an input{via}; write somewhere else")
    if local:
        _check_local(path)
        return
    # Only a write shows whether a remote store allows one.
    probe = _temporary_name(path)
    try:
        FileSystems.create(probe, compression_type=CompressionTypes.UNCOMPRESSED).close()
        FileSystems.delete([probe])
    # Each store's client has exceptions of its own.
    except Exception as error:
        raise _unwritable(path, error) from error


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


def _unwritable(path: str, error: Exception) -> SubmodError:
    cause = getattr(error, "strerror", None) or one_line(error)
    return SubmodError(f"{path}: cannot be written: {cause}")


@contextmanager
def atomic_write(path: str) -> Iterator[IO[bytes]]:
    """Gives a binary file that takes the name `path` only if the block ends without an error."""
    target = paths.behind_links(path)
    temporary = _temporary_name(target)
    try:
        with FileSystems.create(temporary, compression_type=CompressionTypes.UNCOMPRESSED) as file:
            yield file
        paths.replace(temporary, target)
    except BaseException as error:
        with suppress(OSError):
            FileSystems.delete([temporary])
        if isinstance(error, OSError):
            raise _unwritable(path, error) from error
        raise
