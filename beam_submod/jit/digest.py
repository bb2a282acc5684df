"""A digest of a kernel, and of all that numba would compile into it.

numba notices a change only in the file of the function that it caches. This follows the names in
a function's bytecode to its callees and constants, and the types of its arguments to the methods
of states. It reads no source, so comments, docstrings and line numbers do not count.
"""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType

import numba
import numpy as np

_DIGEST_BYTES = 12
_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}  # their versions stand for their code
_CONSTANTS = (type(None), int, float, complex, str, bytes, range, np.generic, np.dtype)


def digest_of(*values: object) -> str:
    """Hexadecimal digits that are equal in every process that has the same code and constants."""
    words = _words(values, seen=set())
    return hashlib.blake2b("\n".join(words).encode(), digest_size=_DIGEST_BYTES).hexdigest()


def _words(value: object, seen: set[object]) -> Iterator[str]:
    """Describes a value. `seen` gathers the functions and classes that are described already."""
    yield type(value).__name__
    if isinstance(value, _CONSTANTS):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    elif isinstance(value, set | frozenset):
        yield from sorted(map(repr, value))
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif isinstance(value, FunctionType | type):
        yield f"{value.__module__}.{value.__qualname__}"
        if value not in seen and not _is_library(value.__module__):
            seen.add(value)
            parts = _of_class(value) if isinstance(value, type) else _of_function(value)
            yield from _words(parts, seen)
    elif inspect.isbuiltin(value) or isinstance(value, np.ufunc):
        yield value.__name__
    else:
        if isinstance(value, numba.types.Type):
            yield str(value)
        for part in _parts(value):
            yield from _words(part, seen)
        yield "end"


def _parts(value: object) -> list[object]:
    """The values inside a container, a tuple's numba type, a piece of code or a kernel."""
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, numba.types.BaseTuple):
        return [getattr(value, "instance_class", None), *value.types]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_varnames, value.co_consts]
    return [value.__wrapped__] if hasattr(value, "__wrapped__") else []


def _of_class(state: type) -> list[object]:
    """A NamedTuple's fields and public methods. Kernels can use no other class."""
    if not issubclass(state, tuple):
        return []
    methods = inspect.getmembers_static(state, inspect.isfunction)
    public = [(name, method) for name, method in methods if not name.startswith("_")]
    return [getattr(state, "_fields", ()), public]


def _of_function(function: FunctionType) -> list[object]:
    """Its code, and every value that the code can name."""
    code = function.__code__
    if function.__doc__ is not None and code.co_consts[:1] == (function.__doc__,):
        code = code.replace(co_consts=("", *code.co_consts[1:]))
    names = sorted(set(_names(code)))
    named = [function.__globals__[name] for name in names if name in function.__globals__]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    attributes = [
        vars(module)[name]
        for module in named + enclosed
        if isinstance(module, ModuleType) and not _is_library(module.__name__)
        for name in names
        if name in vars(module)
    ]
    return [code, function.__defaults__, named, enclosed, attributes]


def _names(code: CodeType) -> Iterator[str]:
    """The globals and attributes that the code uses, also in its inner functions."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES
