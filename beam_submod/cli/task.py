"""From the command line to a configured `Summarize.Files`, and the files that it will write."""

import argparse
import inspect
import os
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from ..errors import SubmodError
from ..io import check_output, filesystem, paths
from ..io.output import check_keeps_state, output_format
from ..methods.nearest import similar_term
from ..transforms import FileSet, Summarize
from . import formula, standard_input


@dataclass(frozen=True)
class Targets:
    output: str
    stats: str | None
    rejects: str | None
    report: str | None
    assignments: str | None

    def named(self) -> dict[str, str]:
        return {flag: path for flag, path in vars(self).items() if path}


@dataclass(frozen=True)
class Task(FileSet):
    targets: Targets
    piped: str | None  # the file that holds standard input

    def shown(self, path: str) -> str:
        return standard_input.NAME if path == self.piped else path


def describe(args: argparse.Namespace, dry_run: bool, piped: str | None) -> tuple[Any, Task]:
    objective, references = formula.objective_of(args)
    targets = Targets(args.output, args.stats, args.rejects, args.report, args.assignments)
    if args.assignments:
        similar_term(objective)  # it refuses an objective without a similarity
    read = [*args.inputs, *filter(None, (args.keep, args.query, *references))]
    _check_targets(targets, read, args.save_state, dry_run)
    transform = transform_of(args, objective, references)
    files = replace(transform.files, notes=[*transform.files.notes, *formula.ignored(args)])
    return transform, Task(**vars(files), targets=targets, piped=piped)


def transform_of(args: argparse.Namespace, objective: Any, references: list[str | None]) -> Any:
    """It gets each flag that has the name of one of its arguments."""
    names = inspect.signature(Summarize.Files).parameters.keys() & vars(args).keys()
    given = {name: getattr(args, name) for name in names - {"objective"}}
    return Summarize.Files(args.inputs, objective, reference=references, **given)


def _check_targets(targets: Targets, read: list[str], save: str | None, dry_run: bool) -> None:
    named = targets.named() | ({"save-state": save} if save else {})
    for (one, path), (other, other_path) in combinations(named.items(), 2):
        if paths.identity(path) == paths.identity(other_path):
            raise SubmodError(f"{path}: --{one} and --{other} name the same file")
    if save:
        check_keeps_state(save)
    for flag, path in targets.named().items():
        if not dry_run:  # on a remote store, the check is a write
            check_output(path, read, table=flag != "report")
        elif flag != "report":
            output_format(path)
    if save and not dry_run:
        if filesystem.is_local(save) and os.path.isfile(save):
            raise SubmodError(f"{save}: --save-state needs a folder, and this is a file")
        check_output(filesystem.join(save, "manifest.submod"), [], table=False)
