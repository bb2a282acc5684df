"""Turns what went wrong in a job back into one line, whoever ran it."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import SubmodError

_STEP = re.compile(r"\s*\[while running '.*", re.DOTALL)
# From another process, an error comes as the text of its traceback.
_OURS = re.compile(r"beam_submod\.errors\.\w+: (.+)")
_SYSTEM = re.compile(r"\w+Error: (\[Errno \d+\] .+)")
_PYTHON = re.compile(r"^[\w.]*?(\w*(?:Error|Exception): .+)", re.MULTILINE)
_JOB = re.compile(r"Pipeline \S+ failed in state \w+: ")
_LONGEST_CAUSE = 300


@contextmanager
def in_one_line() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        logging.getLogger(__name__).exception("The job failed")
        raise SubmodError(cause_of(error)) from error


def cause_of(error: Exception) -> str:
    """Each runner wraps the first error in its own, and the innermost comes last."""
    text = str(error)
    if isinstance(error, SubmodError):
        return _STEP.sub("", text)
    if found := _OURS.findall(text) or _SYSTEM.findall(text):
        return _STEP.sub("", found[-1])
    if callable(details := getattr(error, "details", None)):  # gRPC's
        cause = f"the job server did not answer ({details()})"
    elif "Traceback (most recent call last)" in text and (found := _PYTHON.findall(text)):
        cause = found[-1]
    elif job := _JOB.search(text):
        cause = text[job.end() :].rpartition("Caused by: ")[2].strip().partition("\n")[0]
    else:
        cause = f"{type(error).__name__}: {text}"
    cause = " ".join(_STEP.sub("", cause).split()).removesuffix(":") or "the runner gives no cause"
    cause = cause if len(cause) <= _LONGEST_CAUSE else f"{cause[:_LONGEST_CAUSE]}..."
    return f"the job failed: {cause}; --verbose shows the runner's log"
