"""Temporary files. Workers may be on other machines, so results come back through them.

They hold data only: whoever can write beside the output must not be able to run code here.
"""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from ..data import wire
from ..errors import FormatError, SubmodError
from ..io import filesystem, paths

_TAG = b"TEMP"


@dataclass(frozen=True)
class Scratch:
    """A hidden folder, which readers of its parent pass over. The first write makes it."""

    path: str
    new_parents: tuple[str, ...] = ()

    @staticmethod
    def inside(folder: str) -> "Scratch":
        missing = []
        if filesystem.is_local(folder):
            parent = folder = os.path.abspath(folder)
            while not os.path.exists(parent):
                missing.append(parent)
                parent = os.path.dirname(parent)
        name = f".beam-submod-{secrets.token_hex(6)}"
        return Scratch(filesystem.join(folder, name), tuple(missing))

    @staticmethod
    def beside(file: str) -> "Scratch":
        return Scratch.inside(filesystem.split(file)[0])

    def put(self, data: Any, name: str | None = None) -> str:
        """A retried bundle writes under a new name, and only the names that it emits count."""
        name = name or secrets.token_hex(12)
        path = filesystem.join(self.path, name)
        with filesystem.create(path) as file:
            file.write(wire.dumps(_TAG, data))
        return name

    def get(self, name: str) -> Any:
        if not name.isalnum():
            raise FormatError(f"{self.path} is damaged: it names the file {name!r}")
        path = filesystem.join(self.path, name)
        if not filesystem.exists(path):
            raise SubmodError(
                f"{path} is missing; --output must be on a file system that the workers share"
            )
        try:
            return wire.loads(filesystem.read(path))[1]
        except FormatError as error:
            raise FormatError(f"{path}: {error}") from error

    def remove(self) -> None:
        if filesystem.is_local(self.path):
            shutil.rmtree(self.path, ignore_errors=True)
        else:
            with suppress(OSError):
                found = filesystem.remote().match([f"{self.path}/*"])[0].metadata_list
                filesystem.discard([file.path for file in found])
        for parent in self.new_parents:
            with suppress(OSError):  # it holds an output now
                os.rmdir(parent)


@contextmanager
def together(targets: dict[str, str]) -> Iterator[dict[str, str]]:
    """Gives a stand-in for each path. They take the real names once all have been written."""
    real = {name: paths.behind_links(path) for name, path in targets.items()}
    folders = {name: Scratch.beside(path) for name, path in real.items()}
    staged = {
        name: filesystem.join(folders[name].path, filesystem.split(path)[1])
        for name, path in targets.items()
    }
    try:
        yield staged
        for name, path in real.items():
            paths.replace(staged[name], path)
    except SubmodError as error:
        message = str(error)
        for name, path in targets.items():
            message = message.replace(staged[name], path)
        raise SubmodError(message) from error
    finally:
        for folder in folders.values():
            folder.remove()
