"""Keeps compiled kernels on disk, in place of numba's own cache.

Each file holds one kernel for one list of argument types, and is named by a digest of all that
its machine code depends on. There is no index, and a file appears whole, by a rename, so
processes need no lock. A file that fails its checksum is compiled again, and replaced.
"""

import hashlib
import logging
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, runtime, serialize

from .digest import digest_of

_LOG = logging.getLogger(__name__)
_CHECKSUM_BYTES = 16
_VERSIONS = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__


class KernelCache(caching.NullCache):
    """The cache of one kernel. Whatever goes wrong in it costs a compile, and never the run."""

    def __init__(self, function: Callable[..., Any], settings: object) -> None:
        self._function = function
        self._settings = settings

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel for these argument types, or None if numba must compile it."""
        name = self._file_name(signature, context.codegen())
        for folder in _folders():
            try:
                parts = pickle.loads(_read(folder / name))
                # Machine code needs only numba's allocator. The rest of the compiler, which
                # numba's own cache sets up here, takes longer to import than all kernels to load.
                runtime.rtsys.initialize(context)
                return compiler.CompileResult._rebuild(context, *parts)
            except FileNotFoundError:
                continue
            except Exception as error:  # unpickling may raise anything
                _LOG.info("Cannot load the kernel %s: %r", folder / name, error)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Writes the kernel into the first folder that takes it."""
        if compiled.library.has_dynamic_globals:  # addresses that hold only in this process
            return
        name = self._file_name(signature, compiled.codegen)
        for folder in _folders():
            try:
                _write(folder / name, serialize.dumps(compiled._reduce()))
                return
            except Exception as error:  # and so may pickling
                _LOG.info("Cannot save the kernel %s: %r", folder / name, error)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        arguments = tuple(getattr(signature, "args", signature))
        processor = codegen.magic_tuple()
        switches = numba.config.BOUNDSCHECK, int(numba.config.OPT)
        digest = digest_of(
            self._function, arguments, self._settings, processor, switches, _VERSIONS
        )
        return f"{self._function.__name__}-{digest}.kernel"


def _folders() -> list[Path]:
    """Where kernels are looked for, and written, in order of preference."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "beam_submod")]
    installed = Path(__file__).parent / "__pycache__"
    personal = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if not personal.is_absolute():  # a user without a home
        return [installed]
    return [installed, personal / "beam_submod"]


def _checksum(path: Path, payload: bytes) -> bytes:
    """It covers the name too, so that one kernel cannot pass for another."""
    return hashlib.blake2b(path.name.encode() + payload, digest_size=_CHECKSUM_BYTES).digest()


def _read(path: Path) -> bytes:
    """The file's payload. Damaged machine code would crash the process, so it is checked."""
    content = path.read_bytes()
    checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    if checksum != _checksum(path, payload):
        raise ValueError("the file is damaged")
    return payload


def _write(path: Path, payload: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(_checksum(path, payload) + payload)
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()
