"""From the command line to one checked description of the run. Nothing is written here."""

import argparse
import dataclasses
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from apache_beam.transforms.window import FixedWindows, GlobalWindows

from .. import limits
from ..errors import SubmodError
from ..features.columns import KINDS, Columns
from ..io import Dataset, ReadOptions, Split, check_output, open_dataset, paths
from ..io.output import output_format
from ..objectives import registry
from ..objectives.base import Sum, Term
from ..transforms import saved
from ..transforms.config import Config
from ..validate import whole
from . import formula, side_files, state
from .console import Console, counted, some
from .roles import Roles, default_columns, resolve_all


@dataclass(frozen=True)
class Targets:
    output: str
    stats: str | None
    rejects: str | None
    report: str | None

    def named(self) -> dict[str, str]:
        return {flag: path for flag, path in vars(self).items() if path}


@dataclass(frozen=True)
class Task:
    config: Config
    dataset: Dataset  # with the files that are skipped, as they have a say in the schema
    splits: list[Split]
    roles: Roles
    keys: list[str]  # columns
    timestamp: str | None
    window_seconds: int | None
    targets: Targets
    max_rejected: float
    folders: saved.Folders | None
    sources: list[state.Source]  # the files that this run adds to the saved state


def windows(seconds: int | None) -> Any:
    return FixedWindows(seconds) if seconds else GlobalWindows()


def describe(args: argparse.Namespace, workers: int, dry_run: bool, console: Console) -> Task:
    parts = formula.parts_of(args)
    flags = {field.name: getattr(args, field.name) for field in dataclasses.fields(ReadOptions)}
    options = ReadOptions(**flags)
    targets = Targets(args.output, args.stats, args.rejects, args.report)
    references = [part.params.get("reference") for part in parts]
    read = [*args.inputs, *(path for path in (args.keep, *references) if isinstance(path, str))]
    _check_targets(targets, read, args.save_state, dry_run)

    dataset, roles = open_dataset(args.inputs, options), Roles()
    # The id comes first: the final stage looks it up in the records, by its own name.
    id_ = args.id and roles.slot(dataset.resolve(args.id), "key")
    keys = resolve_all(dataset, args.key) if args.key else []
    timestamp = args.timestamp and dataset.resolve(args.timestamp)
    earlier = state.earlier_setup(args.resume)
    schema = state.schema_of(dataset, timestamp)
    state.check_schema(args.resume, earlier, schema)

    columns, notes = _columns(args, parts, dataset, roles, {id_, timestamp, *keys}, earlier)
    roles.measure(dataset, earlier["schema"]["lengths"] if earlier else {})
    terms = [_term(*pair, roles, options, id_) for pair in zip(parts, columns, strict=True)]
    if args.score and all(term.columns.score is None for term in terms):
        raise SubmodError("--score is for relevance-diversity; this objective has no use for it")
    slots = tuple(roles.slot(name, "key") for name in keys)
    lengths = set(roles.lengths.values())
    config = Config(
        formula.settings_of(args, Sum(tuple(terms))),
        key=slots[0] if len(slots) == 1 else slots or None,
        id=id_,
        shards=whole("--shards", args.shards, 1, limits.SHARDS),
        dimensions=lengths.pop() if len(lengths) == 1 else None,
        preview=targets.report is not None,
    )
    if args.keep:
        config = side_files.with_kept(config, args.keep, dataset, roles, options)

    folders, sources, skipped = None, list[state.Source](), list[str]()
    if args.resume or args.save_state:
        window_name = saved.name_of_windows(windows(args.window))
        schema["lengths"] = roles.lengths
        folders = saved.open_folders(config, args.resume, args.save_state, window_name, schema)
        sources, skipped = state.sort_files(dataset.files, folders)
        saved.check_replaceable(folders, [source.fingerprint for source in sources])
        if args.resume and not earlier:
            notes.append(f"{args.resume} holds no state yet; starting afresh")
        if edited := state.edited(sources, folders):
            notes.append(
                f"Changed since {args.resume} read it: {some(edited, 3)}; "
                "all its rows count as new, and the earlier ones still count"
            )
    if skipped:
        files = counted(len(skipped), "file")
        notes.append(f"Skipping {files} that {args.resume} already holds: {some(skipped, 3)}")
    splits = []
    if len(skipped) < len(dataset.files):
        splits = (dataset.without(skipped) if skipped else dataset).splits(
            max(config.shards, workers)
        )
    console.announce(*dataset.notes, *notes)
    return Task(
        config=config,
        dataset=dataset,
        splits=splits,
        roles=roles,
        keys=keys,
        timestamp=timestamp,
        window_seconds=args.window,
        targets=targets,
        max_rejected=args.max_rejected,
        folders=folders,
        sources=sources,
    )


def _check_targets(targets: Targets, read: list[str], save: str | None, dry_run: bool) -> None:
    named = targets.named() | ({"save-state": save} if save else {})
    for (one, path), (other, other_path) in combinations(named.items(), 2):
        if paths.identity(path) == paths.identity(other_path):
            raise SubmodError(f"{path}: --{one} and --{other} name the same file")
    for flag, path in targets.named().items():
        if not dry_run:  # on a remote store, the check is a write
            check_output(path, read, table=flag != "report")
        elif flag != "report":
            output_format(path)
    if save and not dry_run:
        state.check_folder(save)


def _columns(
    args: argparse.Namespace,
    parts: list[formula.Part],
    dataset: Dataset,
    roles: Roles,
    taken: set[str],
    earlier: dict[str, Any] | None,
) -> tuple[list[Columns], list[str]]:
    """Each part's columns: its own, else those of the flags, else the default. And notes."""
    flags = {kind: getattr(args, kind) for kind in KINDS if getattr(args, kind) is not None}
    if len(flags) > 1:
        raise SubmodError(
            f"give only one of --{' and --'.join(flags)}; to use both, add up objectives, as in "
            "--objective 'log-det(features=a,b) + coverage(text=body)'"
        )
    scores = [part.columns.get("score", args.score) for part in parts]
    taken = taken | {dataset.resolve(score) for score in scores if score}
    before = earlier["settings"]["objective"] if earlier else []
    columns, notes = [], []
    for at, (part, score) in enumerate(zip(parts, scores, strict=True)):
        spelled = {kind: part.columns[kind] for kind in KINDS if kind in part.columns} or flags
        if not spelled and at < len(before):
            # Tonight's first rows may suggest other columns than the first night's did.
            spelled = {k: v for k, v in before[at]["columns"].items() if k in KINDS}
            ((role, names),) = spelled.items()
            listed = names if isinstance(names, str) else some(list(names), 30)
            notes.append(f"Using the saved state's --{role}: {listed}")
        elif not spelled:
            spelled, said = default_columns(dataset, taken)
            notes.append(said)
        if score and ("score" in part.columns or registry.create(part.name, {})._needs().score):
            spelled = {**spelled, "score": score}
        columns.append(roles.columns(dataset, spelled))
    return columns, list(dict.fromkeys(notes))


def _term(
    part: formula.Part, columns: Columns, roles: Roles, options: ReadOptions, id_: str | None
) -> Term:
    params = dict(part.params)
    if isinstance(params.get("reference"), str) and "reference" in part.parameters:
        params["reference"] = side_files.read_reference(
            params["reference"], columns, roles, options
        )
    if isinstance(weights := params.get("weights"), dict) and columns.features:
        for name in sorted(weights.keys() - set(columns.features)):
            raise SubmodError(f"weights names {name!r}, which is not one of the features")
        params["weights"] = [weights.get(name, 1) for name in columns.features]
    objective = registry.create(part.name, params)
    if objective._needs().score and columns.score is None:
        raise SubmodError(f"{part.name} needs a column of scores: give --score")
    if objective._needs().ids and id_ is None:
        raise SubmodError(f"{part.name} needs the column that names a node: give --id")
    return Term(part.weight, objective, columns)
