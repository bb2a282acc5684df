"""Runs the pipeline, and turns what went wrong in it back into one line."""

import logging
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import apache_beam as beam
from apache_beam.io.filesystems import FileSystems
from apache_beam.options import pipeline_options
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from ..errors import SubmodError
from .arguments import UsageError

_STEP = re.compile(r"\s*\[while running '.*", re.DOTALL)
# From another process, an error comes as the text of its traceback.
_OURS = re.compile(r"beam_submod\.errors\.\w+: (.+)")
_SYSTEM = re.compile(r"\w+Error: (\[Errno \d+\] .+)")
_PYTHON = re.compile(r"^[\w.]*?(\w*(?:Error|Exception): .+)", re.MULTILINE)
_JOB = re.compile(r"Pipeline \S+ failed in state \w+: ")
_LONGEST_CAUSE = 300


class Launch:
    """Beam's side of the command line."""

    def __init__(self, flags: list[str]) -> None:
        self.options = pipeline_options.PipelineOptions(flags)
        standard = self.options.view_as(pipeline_options.StandardOptions)
        # Beam's own default would first try to download Prism.
        standard.runner = standard.runner or "FnApiRunner"
        FileSystems.set_options(self.options)
        self.dry_run = bool(self.options.view_as(pipeline_options.TestOptions).dry_run)
        cloud = self.options.view_as(pipeline_options.GoogleCloudOptions)
        self.makes_template = bool(cloud.template_location)
        self.on_dataflow = "dataflow" in standard.runner.lower()
        direct = self.options.view_as(pipeline_options.DirectOptions)
        self.in_memory = direct.direct_running_mode == "in_memory"
        self.parallel = direct.direct_num_workers != 1 or standard.runner != "FnApiRunner"

    @contextmanager
    def pipeline(self) -> Iterator[Any]:
        try:
            pipeline = beam.Pipeline(options=self.options)
        except (ValueError, ImportError, AttributeError) as error:
            raise UsageError(" ".join(str(error).split())) from error
        try:
            yield pipeline
        finally:
            shutil.rmtree(pipeline.local_tempdir, ignore_errors=True)


def is_embedded(pipeline: Any) -> bool:
    return isinstance(pipeline.runner, FnApiRunner)


def run_to_end(pipeline: Any) -> None:
    result = None
    try:
        with in_one_line():
            result = pipeline.run()
            state = result.wait_until_finish()
    except KeyboardInterrupt:
        if result is not None:
            with suppress(Exception):  # not every runner can, and the interrupt is the news
                result.cancel()
        raise
    if state not in ("DONE", None):
        raise SubmodError(f"the job ended in the state {state}; see the runner's log")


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
