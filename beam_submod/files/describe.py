"""From the arguments of `Summarize.Files` to a `FileSet`. Files are opened, and none is written."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Any

from ..api import ignored
from ..api.arguments import Arguments, config_of, path_of, seconds_of
from ..errors import SubmodError, counted, some
from ..features import access
from ..features.columns import KINDS, Columns, Needs
from ..formats import saved
from ..io import Dataset, ReadOptions, open_dataset
from ..methods.settings import Settings, rules_of
from ..objectives.base import Objective, Sum, Term
from ..objectives.targeted import with_query
from ..validate import number
from . import side_files, sources
from .defaults import default_columns
from .file_set import FileSet
from .roles import Roles, resolve_all

# The reading options that only some formats have a use for.
_FORMATS_OF_OPTION = {
    "encoding": ("csv", "jsonl"),
    "delimiter": ("csv",),
    "header_row": ("csv",),
}


def describe(given: Arguments) -> FileSet:
    if not isinstance(given["objective"], Objective):
        Settings(given["objective"], 1)  # it says what an objective is
    given = {**given, "objective": with_query(given["objective"], given["query"])}
    options = ReadOptions(**{f.name: given[f.name] for f in dataclasses.fields(ReadOptions)})
    window = _window_seconds(given)
    resume, save = path_of(given["resume"]), path_of(given["save_state"])
    earlier = sources.earlier_setup(resume)
    rules, roles = rules_of(earlier and earlier["settings"]), Roles()
    dataset = open_dataset(list(map(os.fspath, _listed(given["paths"]))), options, rules)
    # The id comes first: the final stage looks it up in the records, by its own name.
    id_ = given["id"] and roles.slot(dataset.resolve(given["id"]), "key")
    keys = resolve_all(dataset, given["key"]) if given["key"] else []
    timestamp = given["timestamp"] and dataset.resolve(given["timestamp"])
    schema = sources.schema_of(dataset, timestamp)
    sources.check_schema(resume, earlier, schema)

    cost = given["cost"] and dataset.resolve(given["cost"])
    columns, notes = _columns(given, dataset, roles, {id_, timestamp, cost, *keys}, earlier)
    roles.measure(dataset, earlier["schema"]["lengths"] if earlier else {})
    parts = zip(given["objective"]._terms, columns, _references(given), strict=True)
    terms = [_term(*part, roles, options, id_, rules, dataset.verbatim_columns) for part in parts]
    if given["score"] and all(term.columns.score is None for term in terms):
        raise SubmodError("--score is for relevance-diversity; this objective has no use for it")
    slots = tuple(roles.slot(name, "key") for name in keys)
    lengths = set(roles.lengths.values())
    job = config_of(
        Sum(tuple(terms)),
        {**given, "rules": rules},
        key=slots[0] if len(slots) == 1 else slots or None,
        id=id_,
        dimensions=lengths.pop() if len(lengths) == 1 else None,
        cost=cost and roles.slot(cost, "number"),
    )
    if given["keep"]:
        job = side_files.with_kept(job, os.fspath(given["keep"]), dataset, roles, options)

    folders, new, skipped = None, list[sources.Source](), list[str]()
    if resume or save:
        schema["lengths"] = roles.lengths
        window_name = _name_of_windows(window)
        retention = seconds_of("retention", given["retention"], least=0)
        folders = saved.open_folders(job, resume, save, window_name, schema, retention)
        notes += folders.notes
        new, skipped = sources.sort_files(dataset.files, folders)
        saved.check_replaceable(folders, [source.fingerprint for source in new])
        if resume and not earlier:
            notes.append(f"{resume} holds no state yet; starting afresh")
        if edited := sources.edited(new, folders):
            notes.append(
                f"Changed since {resume} read it: {some(edited, 3)}; "
                "all its rows count as new, and the earlier ones still count"
            )
    if skipped:
        files = counted(len(skipped), "file")
        notes.append(f"Skipping {files} that {resume} already holds: {some(skipped, 3)}")
    held = set(skipped)
    return FileSet(
        job=job,
        dataset=dataset,
        unread=[file for file in dataset.files if file.path not in held],
        roles=roles,
        keys=keys,
        json_keys=[_is_typed_in_json(dataset, name) for name in keys],
        timestamp=timestamp,
        window_seconds=window,
        max_rejected=number("max_rejected", given["max_rejected"], at_least=0),
        folders=folders,
        sources=new,
        notes=[*dataset.notes, *notes],
        ignored=[*ignored.among(given), *_ignored_for_files(given, dataset)],
    )


def _ignored_for_files(given: Arguments, dataset: Dataset) -> list[str]:
    """A note for each argument of `Summarize.Files` alone that has no effect."""
    notes = [
        f"{name} is ignored for the input, whose format is {dataset.format}"
        for name, formats in _FORMATS_OF_OPTION.items()
        if given[name] is not None and dataset.format not in formats
    ]
    for term, file in zip(given["objective"]._terms, _references(given), strict=True):
        if file and term.objective.reference is not None:
            notes.append(f"the reference of {term.objective.name} is ignored: {file} replaces it")
    if given["max_rejected"] > 1:
        notes.append(f"max_rejected is a share from 0 to 1, so {given['max_rejected']} is no limit")
    return notes


def _listed(paths: Any) -> Sequence[Any]:
    return [paths] if isinstance(paths, str | os.PathLike) else paths


def _window_seconds(given: Arguments) -> int | None:
    seconds = seconds_of("window", given["window"], least=1)
    if (seconds is None) != (given["timestamp"] is None):
        raise SubmodError("timestamp and window go together")
    if seconds is not None and seconds % 1:
        raise SubmodError(f"window must be a whole number of seconds, not {seconds:g}")
    return None if seconds is None else int(seconds)


def _name_of_windows(seconds: int | None) -> str:
    if seconds is None:
        return saved.NO_WINDOWS
    return saved.name_of_windows("FixedWindows", size=seconds, offset=0)


def _is_typed_in_json(dataset: Dataset, name: str) -> bool:
    if dataset.format != "jsonl":
        return False
    found = {type(value) for value in access.column(dataset.head(), name) if value is not None}
    return bool(found) and found <= {int, float, bool}


def _references(given: Arguments) -> Sequence[Any]:
    """A file or None for each term."""
    terms, files = given["objective"]._terms, given["reference"]
    takers = [term.objective._takes_reference for term in terms]
    if files is None or isinstance(files, str | os.PathLike):
        files = [files if takes or not any(takers) else None for takes in takers]
    if len(files) != len(terms):
        raise SubmodError(f"there are {len(files)} references for {counted(len(terms), 'part')}")
    for term, takes, file in zip(terms, takers, files, strict=True):
        if file and not takes:
            raise SubmodError(f"{term.objective.name} takes no reference")
    return files


def _columns(
    given: Arguments, dataset: Dataset, roles: Roles, taken: set[Any], earlier: Any
) -> tuple[list[Columns], list[str]]:
    """Each term's columns: its own, else those of the arguments, else the default. And notes."""
    shared = {kind: given[kind] for kind in KINDS if given[kind] is not None}
    if len(shared) > 1:
        raise SubmodError(
            f"give only one of --{' and --'.join(shared)}; to use both, add up objectives, as in "
            "--objective 'log-det(features=a,b) + coverage(text=body)'"
        )
    terms = given["objective"]._on(Columns.among({**given, "score": None}))._terms
    scores = [term.columns.score or given["score"] for term in terms]
    taken = taken | {dataset.resolve(score) for score in scores if score}
    before = earlier["settings"]["objective"] if earlier else []
    columns, notes = [], []
    for at, (term, score) in enumerate(zip(terms, scores, strict=True)):
        needs, spelled = term.objective._needs(), term.columns
        if not spelled.named and at < len(before):
            # Tonight's first rows may suggest other columns than the first night's did.
            saved_columns = Columns.of(**before[at]["columns"])
            spelled, role = spelled.or_else(saved_columns), str(saved_columns.named)
            names = getattr(saved_columns, role)
            listed = names if isinstance(names, str) else some(list(names), 30) or "none"
            notes.append(f"Using the saved state's --{role}: {listed}")
        elif not spelled.named:
            categories = resolve_all(dataset, spelled.categories or ())
            spelled, said = default_columns(dataset, {*taken, *categories}, needs, spelled)
            notes += said
        wanted = score if needs.score else term.columns.score
        columns.append(roles.columns(dataset, dataclasses.replace(spelled, score=wanted)))
    return columns, list(dict.fromkeys(notes))


def _term(
    term: Term,
    columns: Columns,
    reference: Any,
    roles: Roles,
    options: ReadOptions,
    id_: Any,
    rules: int,
    verbatim: set[str],
) -> Term:
    objective = term.objective
    if reference:
        needs = Needs("reference", rules=rules)
        rows = side_files.read_reference(
            os.fspath(reference), columns, roles, options, needs, verbatim
        )
        objective = objective._with_reference(rows)
    objective = side_files.with_examples(objective, columns, roles, options, rules, verbatim)
    if columns.features:
        objective = objective._for_features(columns.features)
    if objective._needs().score and columns.score is None:
        raise SubmodError(f"{objective.name} needs a column of scores: give --score")
    if objective._needs().ids and id_ is None:
        raise SubmodError(f"{objective.name} needs the column that names a node: give --id")
    return Term(term.weight, objective, columns)
