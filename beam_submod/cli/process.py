"""What the command changes in its process: signal handlers, logging, stderr and the collector."""

import atexit
import gc
import importlib
import logging
import os
import signal
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from types import ModuleType
from typing import TextIO

from ..errors import SubmodError

_COMPILING = "Compiling kernels, which takes some seconds. Later runs will reuse them."


class Interrupted(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.signal = number


def import_for_good(name: str) -> ModuleType:
    """Imports a module into a process that ends with the command.

    The garbage collector would search the libraries' objects again and again, during the import
    and at exit, and free none. That takes a quarter of a small job's time, so they are exempted.
    """
    gc.disable()
    try:
        return importlib.import_module(name)
    finally:
        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)  # for the libraries that are imported later


@contextmanager
def interruptible() -> Iterator[None]:
    """Lets a scheduler's SIGTERM clean up as Ctrl-C does. Either ends in `Interrupted`."""
    received: list[int] = []

    def stop(number: int, _: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    on_main = threading.current_thread() is threading.main_thread()
    numbers = [signal.SIGINT, signal.SIGTERM] if on_main else []
    wanted = [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, stop) for number in wanted}
    try:
        yield
    except BaseException as error:
        # Beam and numba turn an interrupt that passes through them into errors of their own.
        if received or isinstance(error, KeyboardInterrupt):
            raise Interrupted(received[0] if received else signal.SIGINT) from None
        raise
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def library_logs(wanted: bool) -> Iterator[None]:
    """Beam logs a traceback for each error of a step, and warns about much that is fine."""
    root = logging.getLogger()
    level, disabled, handlers = root.level, root.manager.disable, root.handlers[:]
    thread_hook = threading.excepthook
    silence_grpc = not wanted and "GRPC_VERBOSITY" not in os.environ
    try:
        with warnings.catch_warnings():
            if wanted:
                logging.basicConfig()
                root.setLevel(logging.INFO)
            else:
                logging.disable()
                warnings.simplefilter("ignore")
                # The thread that watches a worker process raises when Ctrl-C ends the worker.
                threading.excepthook = lambda _: None
            if silence_grpc:
                os.environ["GRPC_VERBOSITY"] = "NONE"
            yield
    finally:
        threading.excepthook = thread_hook
        root.setLevel(level)
        root.handlers[:] = handlers
        logging.disable(disabled)
        if silence_grpc:
            os.environ.pop("GRPC_VERBOSITY", None)


@contextmanager
def muted_workers(wanted: bool) -> Iterator[TextIO]:
    """Local workers print a traceback for each error. It is shown only if the error is a bug.

    Gives a stream that still reaches the user.
    """
    if not wanted:
        yield sys.stderr
        return
    sys.stderr.flush()
    with (
        tempfile.TemporaryFile("w+", errors="replace") as held,
        open(os.dup(2), "w", errors="replace") as real,
    ):
        user = real if sys.stderr is sys.__stderr__ else sys.stderr
        os.dup2(held.fileno(), 2)  # for processes; threads write to sys.stderr
        try:
            with redirect_stderr(held):
                yield user
        except SubmodError:
            raise
        except Exception:
            held.seek(0)
            user.write(held.read())
            raise
        finally:
            os.dup2(real.fileno(), 2)


@contextmanager
def compiling_announced(wanted: bool) -> Iterator[None]:
    """Says once on a terminal that kernels are compiling, which explains a first run's wait."""
    if not wanted or not os.isatty(2):
        yield
        return
    from ..jit import on_compile  # it imports numba, which `--help` does without

    # A copy of stderr still reaches the user under `muted_workers`. The return to the start of
    # the line overwrites the progress that may be shown there.
    with (
        open(os.dup(2), "w") as terminal,
        on_compile(lambda: print(f"\r{_COMPILING}", file=terminal, flush=True)),
    ):
        yield
