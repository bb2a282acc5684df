"""How this package compiles its kernels with numba."""

import hashlib
import re
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

# Sums may be reordered, so that they vectorize; NaN and infinity keep their meaning.
OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
}
_KERNEL = {**OPTIONS, "nogil": True, "no_cfunc_wrapper": True}  # only Python and kernels call them
# A file with code that another file's kernel can call: helpers, loops and the methods of states.
_CALLEE = re.compile(
    rb"^@(helper|loop|dispatched)$|^    def (gain|between)\(|^OPTIONS", re.MULTILINE
)


def _source_digest() -> str:
    """numba checks only the file of the function that it caches, not those of its callees."""
    root = Path(__file__).parent
    digest = hashlib.blake2b(digest_size=4)
    for path in sorted(root.rglob("*.py")):
        source = path.read_bytes()
        if _CALLEE.search(source):
            digest.update(source)
    return digest.hexdigest()


_DIGEST = _source_digest()


def kernel(function: Callable[..., Any]) -> Any:
    """Compiles on first use. Kernels start no threads and share no state, so they free the GIL."""
    copy = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    copy.__qualname__ = f"{function.__qualname__}_{_DIGEST}"
    try:
        return numba.njit(cache=True, **_KERNEL)(copy)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return numba.njit(**_KERNEL)(copy)


def helper(function: Callable[..., Any]) -> Any:
    """Plain Python that kernels can call too. It may not allocate, so it counts no references."""
    return register_jitable(_nrt=False, **OPTIONS)(function)


def loop(function: Callable[..., Any]) -> Any:
    """A loop over an objective's state: `.compiled` for ours, as plain Python for a user's."""
    register_jitable(**OPTIONS)(function)
    function.compiled = kernel(function)  # type: ignore[attr-defined]
    return function
