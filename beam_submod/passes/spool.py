"""Large elements wait in files on the local runner, which holds several copies of any other.

The files lie in the pipeline's own temporary folder, which Beam removes when the run ends.
"""

import os
import tempfile

_MARK = b"\xc1"  # no MessagePack value starts with it
_SMALL = 32 << 10


def put(folder: str | None, data: bytes) -> bytes:
    """The data itself, or its size and the name of a file that holds it."""
    if folder is None or len(data) < _SMALL:
        return data
    os.makedirs(folder, 0o700, exist_ok=True)  # a pipeline may be run again
    descriptor, path = tempfile.mkstemp(dir=folder)
    with open(descriptor, "wb") as file:
        file.write(data)
    return _MARK + len(data).to_bytes(8) + os.fsencode(path)


def get(data: bytes) -> bytes:
    if not data.startswith(_MARK):
        return data
    with open(data[9:], "rb") as file:
        return file.read()


def size(data: bytes) -> int:
    return int.from_bytes(data[1:9]) if data.startswith(_MARK) else len(data)
