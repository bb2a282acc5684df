"""A remote file that can be read at any position, and fetches little more than is read."""

import io
import os
from typing import Any

from ..errors import SubmodError
from .filesystem import is_local
from .model import InputFile
from .stores import failing_as, store_of

_KEPT_BYTES = 16 << 20
_LEAST_BYTES, _MOST_BYTES = 64 << 10, 8 << 20


class Download(io.RawIOBase):
    """Requests grow while the reads are consecutive, unless they are to be `exact`.

    If the file has a `fetched` list, the first 16 MB that are fetched go there for later readers.
    """

    def __init__(self, file: InputFile, exact: bool = False) -> None:
        self._file, self._exact = file, exact
        self._position = 0
        self._latest = self._held = 0, b""

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._file.size}
        self._position = max(0, origin[whence] + offset)
        return self._position

    def hold(self, start: int, stop: int) -> None:
        """Fetches at once a range that will be read in many small steps."""
        position, self._position = self._position, start
        self._held = start, self.read(stop - start)
        self._position = position

    def read(self, size: int = -1) -> bytes:
        stop = self._file.size if size < 0 else min(self._position + size, self._file.size)
        parts = []
        while self._position < stop:
            start, data = self._piece(stop)
            parts.append(data[self._position - start : stop - start])
            self._position += len(parts[-1])
        return b"".join(parts)

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def _piece(self, stop: int) -> tuple[int, bytes]:
        """Bytes that include the current position, and where they start."""
        file, at = self._file, self._position
        pieces = [self._latest, self._held, *(file.fetched or ())]
        for start, data in pieces:
            if start <= at < start + len(data):
                return start, data
        if not self._exact:
            start, data = self._latest
            # A short step forward still counts as consecutive.
            grown = 4 * len(data) if 0 <= at - start - len(data) <= _MOST_BYTES // 8 else 0
            stop = max(stop, at + min(max(grown, _LEAST_BYTES), _MOST_BYTES))
        stop = min(stop, file.size, *(start for start, _ in pieces if start > at))
        with failing_as(file.path, "cannot be read"):
            data = store_of(file.path).fetch(file.path, at, stop)
        if len(data) != stop - at:
            raise changed(file.path)
        self._latest = at, data
        kept = sum(len(data) for _, data in pieces[2:])
        if file.fetched is not None and kept + len(data) <= _KEPT_BYTES:
            file.fetched.append(self._latest)
        return self._latest


def check_unchanged(file: InputFile) -> None:
    """Ranges of an object that was replaced since it was listed do not make up a file."""
    if is_local(file.path):
        return
    with failing_as(file.path, "cannot be read"):
        now = store_of(file.path).find(file.path)
    if not now or now.size != file.size:
        raise changed(file.path)
    if now.checksum and file.checksum and now.checksum != file.checksum:
        raise changed(file.path)


def changed(path: str) -> SubmodError:
    return SubmodError(f"{path} changed while it was read; run again when it is complete")
