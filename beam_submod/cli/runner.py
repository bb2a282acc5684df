"""Runs the command's job on Beam."""

import argparse
import atexit
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import apache_beam as beam
from apache_beam.io.filesystems import FileSystems
from apache_beam.options import pipeline_options
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from ..errors import SubmodError
from ..io import filesystem
from . import progress
from .arguments import UsageError
from .failures import in_one_line
from .pipeline import build, deliver_in_pipeline
from .process import muted_workers
from .task import Task
from .workspace import Workspace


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

    def check_reachable(self, args: argparse.Namespace) -> None:
        """Refuses the paths that the job's workers could not read or write."""
        if self.on_dataflow and not self.dry_run:
            shared = [name for name in args.inputs if name != "-"]  # that goes beside the output
            shared += [args.output, args.resume, args.save_state]
            if self.makes_template:  # otherwise this process writes them
                shared += [args.stats, args.rejects, args.report, args.assignments]
            for path in filter(filesystem.is_local, filter(None, shared)):
                raise SubmodError(
                    f"{path}: Dataflow's workers cannot reach a local path; use a bucket"
                )
        if self.makes_template and "-" in args.inputs:
            raise SubmodError("a template's job has no standard input; name a file")

    def hand_over(self, task: Task) -> str:
        """Builds a job for which this process does not wait. Returns what to tell the user."""
        workspace = Workspace.of(task)
        with self.pipeline() as pipeline:
            indexed = build(pipeline, task, workspace)
            if self.makes_template:
                deliver_in_pipeline(indexed, task, workspace)
            if self.on_dataflow or not self.dry_run:
                with in_one_line():
                    pipeline.run()
            else:  # the other runners ignore --dry_run
                pipeline.to_runner_api()
        if self.dry_run:
            return "Dry run: the pipeline was built, and nothing was written"
        return f"The template's job writes {task.targets.output}"

    def run(self, task: Task, workspace: Workspace, verbose: bool, show_progress: bool) -> None:
        """Fills the workspace."""
        try:
            with self.pipeline() as pipeline:
                embedded = isinstance(pipeline.runner, FnApiRunner)
                with (
                    muted_workers(not verbose and not (embedded and self.in_memory)) as stderr,
                    progress.shown(stderr, show_progress) as meter,
                ):
                    build(pipeline, task, workspace, meter if embedded else None)
                    run_to_end(pipeline)
        except BaseException:
            if self.parallel:  # the other workers finish their bundles, and may write more
                atexit.register(workspace.remove)
            raise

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
