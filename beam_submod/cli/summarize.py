"""`beam-submod summarize`."""

import argparse
from typing import TYPE_CHECKING

from ..api.options import Entry, Kind, options_of
from ..errors import SubmodError
from ..io import filesystem
from ..io.model import one_line
from . import loop, standard_input, terminal
from .console import Console
from .delivery import deliver
from .task import Task, task_of
from .workspace import Workspace

if TYPE_CHECKING:
    from .runner import Launch


def run(args: argparse.Namespace, console: Console) -> None:
    try:
        launch = _launch(args) if _needs_beam(args) else None
        with standard_input.stored(args) as piped:
            task = task_of(args, bool(launch and launch.dry_run), piped)
            notes = [
                note.replace(piped, task.shown(piped)) if piped else note for note in task.notes
            ]
            console.announce(*notes)
            if launch and (launch.dry_run or launch.makes_template):
                console.note(launch.hand_over(task))
            else:
                _run_and_deliver(task, launch, console, args.verbose)
    except OSError as error:
        raise SubmodError(one_line(error)) from error


def _needs_beam(args: argparse.Namespace) -> bool:
    """The plain loop does only what `select` could do, and only with local files."""
    if args.beam_flags or args.resume or args.save_state or args.passes != 2 or args.shards != 1:
        return True
    options = options_of(Entry.SUMMARIZE_COMMAND).values()
    others = [getattr(args, option.name) for option in options if option.kind is Kind.PATH]
    return not all(filesystem.is_local(path) for path in [*args.inputs, *others] if path)


def _launch(args: argparse.Namespace) -> "Launch":
    from .runner import Launch  # Beam's import takes longer than a small job does

    launch = Launch(args.beam_flags)
    launch.check_reachable(args)
    return launch


def _run_and_deliver(task: Task, launch: "Launch | None", console: Console, verbose: bool) -> None:
    workspace = Workspace.of(task)
    show_progress = not console.quiet and not verbose
    try:
        if launch:
            launch.run(task, workspace, verbose, show_progress)
        else:
            loop.run(task, workspace, show_progress)
        results, notes = deliver(task, workspace)
    finally:
        workspace.remove()
    console.show(terminal.overview(task, results))
    written = [*task.targets.named().values(), task.folders.save if task.folders else None]
    console.note(*notes, f"Wrote {', '.join(filter(None, written))}")
