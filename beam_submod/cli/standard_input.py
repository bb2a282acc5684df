"""The input `-`. Workers may be elsewhere and may read a part again, so it goes into a file."""

import argparse
import shutil
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..errors import SubmodError
from ..io import filesystem
from .scratch import Scratch

NAME = "standard input"
_START_BYTES = 1 << 16


@contextmanager
def stored(args: argparse.Namespace) -> Iterator[str | None]:
    """Puts that file in the place of `-` among the inputs, and gives its path."""
    if "-" not in args.inputs:
        yield None
        return
    if sys.stdin is None or sys.stdin.isatty():
        raise SubmodError("the input - is standard input, and nothing is piped into it")
    start = sys.stdin.buffer.read(_START_BYTES)
    if not start:
        raise SubmodError(f"{NAME} is empty")
    scratch = Scratch.beside(args.output)
    path = filesystem.join(scratch.path, f"stdin.{_extension(start)}")
    try:
        with filesystem.create(path) as file:
            file.write(start)
            shutil.copyfileobj(sys.stdin.buffer, file, 1 << 20)
        args.inputs = [path if name == "-" else name for name in args.inputs]
        yield path
    except SubmodError as error:
        raise type(error)(str(error).replace(path, NAME)) from error
    finally:
        scratch.remove()


def _extension(start: bytes) -> str:
    """The readers know binary formats by their first bytes, and obey --input-format."""
    with suppress(zlib.error):
        start = zlib.decompressobj(wbits=31).decompress(start, _START_BYTES)  # gzip
    # A byte-order mark, UTF-16's zeros and white space may come before the first character.
    return "jsonl" if start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{") else "csv"
