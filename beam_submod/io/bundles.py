"""Lists of files as a few small elements, since a job's graph holds those it starts from."""

import math
import zlib

import msgpack

from .model import InputFile

MOST_RUNS = 1_000


def runs(files: list[InputFile], among: int, size: int = 0) -> list[list[InputFile]]:
    """Runs of consecutive files that fit `size`, and longer ones if they are `among` very many."""
    least, found, filled = math.ceil(among / MOST_RUNS), list[list[InputFile]](), 0
    for file in files:
        if not found or (len(found[-1]) >= least and filled + file.size > size):
            found.append([])
            filled = 0
        found[-1].append(file)
        filled += file.size
    return found


def bundled(files: list[InputFile]) -> bytes:
    """Their names are alike, so they shrink to a fraction."""
    facts = [[file.path, file.size, file.checksum, file.ordinal] for file in files]
    return zlib.compress(msgpack.packb(facts, unicode_errors="surrogateescape"))


def unbundled(bundle: bytes) -> list[InputFile]:
    listed = msgpack.unpackb(zlib.decompress(bundle), unicode_errors="surrogateescape")
    return [InputFile(*facts) for facts in listed]
