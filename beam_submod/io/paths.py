"""Finds input files, tells their format, and opens them."""

import bz2
import glob
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import pyarrow as pa

from ..errors import SubmodError
from . import filesystem
from .download import Download
from .filesystem import is_local
from .model import InputFile, one_line
from .stores import failing_as, store_of

EXTENSIONS = {
    ".avro": "avro",
    ".parquet": "parquet",
    ".parq": "parquet",
    ".pq": "parquet",
    ".csv": "csv",
    ".tsv": "tsv",
    ".tab": "tsv",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".json": "jsonl",
    ".arrow": "arrow",
    ".arrows": "arrow",
    ".feather": "arrow",
    ".ipc": "arrow",
    ".npy": "npy",
    ".xlsx": "xlsx",
    ".xlsm": "xlsx",
}
_PACKED_SUFFIX = re.compile(r"\.(gz|gzip|bz2|xz|zst|zip)$")
# Beam's own sinks put the shard after the name, as in out.csv-00000-of-00004.
_SHARD_SUFFIX = re.compile(r"-\d{5}-of-\d{5}$")
_MAGIC = {b"Obj\x01": "avro", b"PAR1\x15": "parquet", b"ARROW1\0\0": "arrow", b"\x93NUMPY": "npy"}
_PACKINGS = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "zip": re.compile(rb"PK(\x03\x04|\x05\x06)"),
    "bzip2": re.compile(rb"BZh\d(1AY|\x17rE)"),
    "xz": re.compile(rb"\xfd7zXZ"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd"),
}
_DAMAGE = (
    EOFError,
    OSError,
    UnicodeDecodeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    pa.ArrowException,
)


def identity(path: str) -> object:
    """Equal for all spellings of one file, links included."""
    if not is_local(path):
        return path
    try:
        status = os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


def behind_links(path: str) -> str:
    """A rename would replace a link, where the user means the file behind it."""
    return os.path.realpath(path) if is_local(path) else path


def replace(source: str, target: str) -> None:
    with failing_as(target, "cannot be written"):
        filesystem.rename([source], [target])


def expand(pattern: str) -> tuple[list[InputFile], bool]:
    """The files that one input names, sorted, and whether it named a folder."""
    with failing_as(pattern, "cannot be listed"):
        files, folder = _expand_local(pattern) if is_local(pattern) else _expand_remote(pattern)
    return sorted(files, key=lambda file: file.path), folder


def _expand_local(pattern: str) -> tuple[list[InputFile], bool]:
    # Beam's matcher cannot quote a bracket, and finds nothing for a bare "*.csv".
    names = [pattern] if os.path.exists(pattern) else glob.glob(pattern, recursive=True)
    paths = []
    for name in names:
        if os.path.isdir(name):
            for root, folders, children in os.walk(name):
                folders[:] = [folder for folder in folders if not _is_marker(folder)]
                paths += [os.path.join(root, child) for child in children if not _is_marker(child)]
        elif not os.path.isfile(name):
            raise OSError("it is not a regular file, and each input is read twice")
        elif name == pattern or not _is_unasked_marker(name, pattern):
            paths.append(name)
    return [InputFile(path, os.path.getsize(path)) for path in paths], os.path.isdir(pattern)


def _expand_remote(pattern: str) -> tuple[list[InputFile], bool]:
    store = store_of(pattern)

    def match(expression: str) -> list[InputFile]:
        return [file for file in store.match(expression) if not file.path.endswith("/")]

    # Beam's patterns cannot quote, so a folder's name is matched loosely and then compared.
    loose = re.sub(r"[\[*]", "?", pattern)
    if not pattern.endswith("/"):
        if file := store.find(pattern):
            return [file], False
        if "?" in loose and (files := match(pattern)):
            return [file for file in files if not _is_unasked_marker(file.path, pattern)], False
    root = pattern.rstrip("/") + "/"
    return [
        file
        for file in match(loose.rstrip("/") + "/**")
        if file.path.startswith(root)
        and not any(map(_is_marker, file.path[len(root) :].split("/")))
    ], True


def _is_marker(name: str) -> bool:
    return name.startswith((".", "_"))


def _is_unasked_marker(path: str, pattern: str) -> bool:
    name = os.path.basename(path)
    return (
        _is_marker(name) and not format_by_name(name) and not _is_marker(os.path.basename(pattern))
    )


def parts(path: str) -> list[str]:
    return (
        os.path.abspath(path).rstrip(os.sep).split(os.sep)
        if is_local(path)
        else path.rstrip("/").split("/")
    )


def readable(path: str) -> str:
    """A name whose bytes are not UTF-8 cannot go into a table as it is."""
    return path.encode(errors="surrogateescape").decode(errors="backslashreplace")


def extension(path: str) -> str:
    return os.path.splitext(_SHARD_SUFFIX.sub("", _PACKED_SUFFIX.sub("", path.lower())))[1]


def format_by_name(path: str) -> str | None:
    return EXTENSIONS.get(extension(path))


def detect_format(file: InputFile, declared: str | None) -> str | None:
    """Goes by the first bytes where they are conclusive, then by the flag, then by the name."""
    with open_raw(file) as raw:
        magic = raw.read(8)
        if known := next((name for mark, name in _MAGIC.items() if magic.startswith(mark)), None):
            return known
        named = declared or format_by_name(file.path)
        if named is None and file.path.lower().endswith(".zip"):
            with zipfile.ZipFile(raw) as archive:
                return format_by_name(_only_member(file.path, archive))
        return named


def packing(raw: IO[bytes]) -> str | None:
    """The compression around a whole file, whatever the file is called."""
    magic = raw.read(8)
    raw.seek(0)
    return next((name for name, mark in _PACKINGS.items() if mark.match(magic)), None)


@contextmanager
def open_raw(file: InputFile, exact: bool = False) -> Iterator[IO[bytes]]:
    """The bytes as stored. What goes wrong while they are read becomes a one-line error.

    `exact` is for a reader that knows which ranges it needs, and would waste any read ahead.
    """
    path = file.path
    with failing_as(path, "cannot be opened"):
        raw: Any = open(path, "rb") if is_local(path) else Download(file, exact)  # noqa: SIM115
    try:
        with raw:
            yield raw
    except _DAMAGE as error:
        raise SubmodError(
            f"{path}: the file is truncated or damaged ({one_line(error)})"
        ) from error


@contextmanager
def open_unpacked(file: InputFile) -> Iterator[IO[bytes]]:
    # Beam's own decompression takes a truncated gzip file for a complete one.
    path = file.path
    with open_raw(file) as raw, ExitStack() as stack:
        stream: Any = raw
        match packing(raw):
            case "gzip":
                stream = gzip.GzipFile(fileobj=raw, mode="rb")
            case "bzip2":
                stream = bz2.BZ2File(raw)
            case "xz":
                stream = stack.enter_context(lzma.LZMAFile(raw))
            case "zstd":
                stream = pa.CompressedInputStream(raw, "zstd")
            case "zip":
                archive = stack.enter_context(zipfile.ZipFile(raw))
                try:
                    stream = archive.open(_only_member(path, archive))
                except RuntimeError as error:
                    raise SubmodError(f"{path}: {one_line(error)}; unpack it first") from error
        with stream:
            yield stream


def _only_member(path: str, archive: zipfile.ZipFile) -> str:
    if "xl/workbook.xml" in archive.namelist():
        raise SubmodError(f"{path}: this is an Excel workbook; pass --input-format xlsx")
    members = [
        member.filename
        for member in archive.infolist()
        if not member.is_dir() and not any(map(_is_marker, member.filename.split("/")))
    ]
    tables = [name for name in members if format_by_name(name)] or members
    if len(tables) != 1:
        raise SubmodError(
            f"{path}: the archive holds {len(tables)} tables, not one; unpack it first"
        )
    return tables[0]
