"""From the command line to a checked job: the files that it reads, and those that it writes."""

import argparse
import os
from dataclasses import dataclass, fields, replace
from itertools import combinations

from ..api.options import Entry, defaults_of
from ..errors import SubmodError
from ..files.describe import describe
from ..files.file_set import FileSet
from ..io import check_output, filesystem, paths
from ..io.output import check_keeps_state, output_format
from ..methods.nearest import similar_term
from ..objectives.base import Objective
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

    def to_run(self) -> FileSet:
        """The files with a job whose results have all that the targets show."""
        job = replace(
            self.job,
            preview=bool(self.targets.report),
            weights=self.job.weights or bool(self.targets.assignments),
            in_pieces=True,
        )
        shared = {field.name: getattr(self, field.name) for field in fields(FileSet)}
        return FileSet(**{**shared, "job": job})

    def shown(self, path: str) -> str:
        return standard_input.NAME if path == self.piped else path


def task_of(args: argparse.Namespace, dry_run: bool, piped: str | None) -> Task:
    objective, references = formula.objective_of(args)
    targets = Targets(args.output, args.stats, args.rejects, args.report, args.assignments)
    if args.assignments:
        similar_term(objective)  # it refuses an objective without a similarity
    read = [*args.inputs, *filter(None, (args.keep, args.query, *references))]
    _check_targets(targets, read, args.save_state, dry_run)
    files = files_of(args, objective, references)
    files = replace(files, notes=[*files.notes, *formula.ignored(args)])
    return Task(**vars(files), targets=targets, piped=piped)


def files_of(
    args: argparse.Namespace, objective: Objective, references: list[str | None]
) -> FileSet:
    """What `Summarize.Files` would make of the flags that have the names of its arguments."""
    given = {name: getattr(args, name, usual) for name, usual in defaults_of(Entry.FILES).items()}
    given.update(paths=args.inputs, objective=objective, reference=references)
    return describe(given)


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
