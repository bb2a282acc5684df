"""Operations on files by path. Local ones use `os`, and only a remote path loads Beam."""

import os
import re
from contextlib import suppress
from typing import IO, Any

_SCHEME = re.compile(r"\s*([a-zA-Z][-a-zA-Z0-9+.]*)://")


def scheme(path: str) -> str | None:
    """The kind of store, such as "s3", by Beam's rule. A local path has none."""
    found = _SCHEME.match(path)
    return found[1] if found else None


def is_local(path: str) -> bool:
    return scheme(path) is None


def remote() -> Any:
    """Beam's `FileSystems`, whose import takes longer than a small job does."""
    from apache_beam.io.filesystems import FileSystems

    return FileSystems


def join(folder: str, name: str) -> str:
    return os.path.join(folder, name) if is_local(folder) else remote().join(folder, name)


def split(path: str) -> tuple[str, str]:
    """The file's folder, as an absolute path, and its name."""
    return os.path.split(os.path.abspath(path)) if is_local(path) else remote().split(path)


def exists(path: str) -> bool:
    return os.path.exists(path) if is_local(path) else remote().exists(path)


def read(path: str) -> bytes:
    """All bytes of the file, as they are stored."""
    if is_local(path):
        with open(path, "rb") as file:
            return file.read()
    with remote().open(path, compression_type="uncompressed") as file:
        return file.read()


def create(path: str) -> IO[bytes]:
    """Opens a new file for writing, and makes the folders above it."""
    if not is_local(path):
        return remote().create(path, compression_type="uncompressed")
    make_folder(split(path)[0])
    return open(path, "wb")


def make_folder(path: str) -> None:
    """Makes a local folder, unless it exists. A store needs none."""
    if is_local(path):
        os.makedirs(path, exist_ok=True)


def rename(sources: list[str], targets: list[str]) -> None:
    """Moves files within one file system, and replaces those that have the new names."""
    if all(map(is_local, targets)):
        for source, target in zip(sources, targets, strict=True):
            os.replace(source, target)
        return
    # HDFS renames nothing onto a name that is taken.
    discard([path for path in targets if scheme(path) == "hdfs" and exists(path)])
    remote().rename(sources, targets)


def discard(paths: list[str]) -> None:
    """Deletes what it can of files of one file system. They may be gone already."""
    if not all(map(is_local, paths)):
        with suppress(OSError):
            remote().delete(paths)
        return
    for path in paths:
        with suppress(OSError):
            os.remove(path)
