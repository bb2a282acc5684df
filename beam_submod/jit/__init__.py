"""How this package compiles its kernels with numba.

A user's first run waits for the compiler, so docs/development.md says what is cheap to compile.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numba
from numba.extending import lower_builtin, type_callable

from .cache import KernelCache
from .compiling import on_compile
from .library import KernelCompiler

__all__ = ["dispatched", "helper", "in_place", "kernel", "loop", "on_compile", "wrapper"]

Function = Callable[..., Any]

_OPTIONS: dict[str, Any] = {
    # Sums may be reordered, so that they vectorize; NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,  # only Python and kernels call them
}


def kernel(function: Function) -> Any:
    """Compiles on first use, and keeps the machine code on disk."""
    return _cached(function, allocates=True)


def in_place(function: Function) -> Any:
    """A kernel that makes and returns no array, and so compiles sooner."""
    return _cached(function, allocates=False)


def helper(function: Function) -> Any:
    """Plain Python that kernels can call too. It may make no array."""
    callee = _callee(function, allocates=False)
    return _link(function, lambda _: callee)


def wrapper(function: Function) -> Any:
    """Plain Python that makes the arrays for an `in_place` kernel, and that kernels can call."""
    callee = _callee(function, allocates=True)
    return _link(function, lambda _: callee)


def loop(function: Function) -> Any:
    """A loop over an objective's state: `.compiled` for ours, as plain Python for a user's."""
    compiled = kernel(function)
    function.compiled = compiled  # type: ignore[attr-defined]
    return _link(function, lambda _: compiled)


def dispatched(function: Function) -> Any:
    """Makes `function(x, ...)` in compiled code call the method of that name on x's class."""

    def method(first: Any) -> Any:
        return _callee(getattr(first.instance_class, function.__name__), allocates=False)

    return _link(function, method)


def _cached(function: Function, allocates: bool) -> Any:
    # Kernels start no threads and share no state, so they free the GIL.
    options = {**_OPTIONS, "nogil": True, "_nrt": allocates, "pipeline_class": KernelCompiler}
    dispatcher = numba.njit(**options)(function)
    dispatcher._cache = KernelCache(function, settings=(options, _callee, _link))
    return dispatcher


@functools.cache
def _callee(function: Function, allocates: bool) -> Any:
    """The function for compiled callers only, whose machine code includes it.

    With `KernelCompiler` it would swallow its own callees, and grow too large to be inlined.
    """
    return numba.njit(**_OPTIONS, _nrt=allocates, no_cpython_wrapper=True)(function)


def _link(function: Function, callee_for: Callable[[Any], Any]) -> Function:
    """Makes compiled code that calls `function` call `callee_for(type of the first argument)`.

    numba's `overload` would compile the callee again for each kind of caller, and a plain `njit`
    for each constant that is passed to it.
    """

    @type_callable(function)
    def make_typer(context: Any) -> Function:
        def typer(*arguments: Any) -> Any:
            plain = tuple(numba.types.unliteral(argument) for argument in arguments)
            return context.resolve_function_type(numba.typeof(callee_for(plain[0])), plain, {})

        typer.pysig = inspect.signature(function)  # type: ignore[attr-defined]
        return typer

    @lower_builtin(function, numba.types.VarArg(numba.types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = numba.typeof(callee_for(signature.args[0]))
        return context.get_function(callee, signature)(builder, values)

    return function
