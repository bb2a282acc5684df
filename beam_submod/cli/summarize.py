"""`beam-submod summarize`."""

import argparse
import atexit

from ..errors import SubmodError
from ..io import filesystem
from ..io.model import one_line
from . import progress, runner, standard_input, terminal
from .console import Console
from .delivery import deliver
from .pipeline import build, deliver_in_pipeline
from .process import muted_workers
from .task import Task, task_of
from .workspace import Workspace


def run(args: argparse.Namespace, console: Console) -> None:
    try:
        launch = runner.Launch(args.beam_flags)
        if launch.on_dataflow and not launch.dry_run:
            _check_shared(args, launch.makes_template)
        if launch.makes_template and "-" in args.inputs:
            raise SubmodError("a template's job has no standard input; name a file")
        with standard_input.stored(args) as piped:
            task = task_of(args, launch.dry_run, piped)
            notes = [
                note.replace(piped, task.shown(piped)) if piped else note for note in task.notes
            ]
            console.announce(*notes)
            if launch.dry_run or launch.makes_template:
                _hand_over(task, launch, console)
            else:
                _run_and_deliver(task, launch, console, args.verbose)
    except OSError as error:
        raise SubmodError(one_line(error)) from error


def _check_shared(args: argparse.Namespace, template: bool) -> None:
    others = [args.output, args.resume, args.save_state]
    if template:  # otherwise this process writes them
        others += [args.stats, args.rejects, args.report, args.assignments]
    inputs = [name for name in args.inputs if name != "-"]  # that is stored beside the output
    for path in filter(filesystem.is_local, [*inputs, *filter(None, others)]):
        raise SubmodError(f"{path}: Dataflow's workers cannot reach a local path; use a bucket")


def _hand_over(task: Task, launch: runner.Launch, console: Console) -> None:
    """Builds a job for which this process does not wait."""
    workspace = Workspace.of(task)
    with launch.pipeline() as pipeline:
        indexed = build(pipeline, task, workspace)
        if launch.makes_template:
            deliver_in_pipeline(indexed, task, workspace)
        if launch.on_dataflow or not launch.dry_run:
            with runner.in_one_line():
                pipeline.run()
        else:  # the other runners ignore --dry_run
            pipeline.to_runner_api()
    if launch.dry_run:
        console.note("Dry run: the pipeline was built, and nothing was written")
    else:
        console.note(f"The template's job writes {task.targets.output}")


def _run_and_deliver(task: Task, launch: runner.Launch, console: Console, verbose: bool) -> None:
    workspace = Workspace.of(task)
    try:
        with launch.pipeline() as pipeline:
            embedded = runner.is_embedded(pipeline)
            with (
                muted_workers(not verbose and not (embedded and launch.in_memory)) as stderr,
                progress.shown(stderr, wanted=not console.quiet and not verbose) as meter,
            ):
                build(pipeline, task, workspace, meter if embedded else None)
                runner.run_to_end(pipeline)
        results, notes = deliver(task, workspace)
    except BaseException:
        if launch.parallel:  # the other workers finish their bundles, and may write more
            atexit.register(workspace.remove)
        raise
    finally:
        workspace.remove()
    console.show(terminal.overview(task, results))
    written = [*task.targets.named().values(), task.folders.save if task.folders else None]
    console.note(*notes, f"Wrote {', '.join(filter(None, written))}")
