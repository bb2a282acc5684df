"""From the inputs that the user names to a list of tables, without opening many of them."""

import json
import os
from dataclasses import dataclass, replace
from itertools import takewhile

from ..errors import SubmodError
from . import filesystem, paths
from .ahead import each
from .model import FORMATS, InputFile, ReadOptions
from .stores import fixed_start

# Up to this many files, all are opened before the job starts. Of more, only a sample is.
MOST_OPENED = 1_000
_SPREAD, _LARGEST = 200, 16
# The first release passed over these in a folder, and beside other tables they still are.
_LATER_FORMATS = ("arrow", "npy", "xlsx")
_HUGGING_FACE = ("state.json", "dataset_info.json")


@dataclass
class Listing:
    files: list[InputFile]  # in order, each once
    to_open: list[InputFile]
    root: list[str]  # the parts of the deepest folder that holds all the inputs as they were named
    notes: list[str]


def list_inputs(inputs: list[str], options: ReadOptions) -> Listing:
    if not inputs:
        raise SubmodError("name at least one input")
    found: dict[object, InputFile] = {}
    skipped: list[str] = []
    notes: list[str] = []
    roots = []
    expanded = each(paths.expand, inputs, is_remote(inputs))
    for pattern, (files, is_folder) in zip(inputs, expanded, strict=True):
        literal = not is_folder and [file.path for file in files] == [pattern]
        if is_folder:
            files = _without_bookkeeping(files, notes)
        tables, others = _tables(files, options, is_folder)
        if others and not is_folder:
            raise unknown_format(others[0].path)
        if not tables:
            cause = "no file of a known format; see --input-format" if files else "no file matches"
            raise SubmodError(f"{pattern}: {cause}")
        skipped += [file.path for file in others]
        for file in tables:
            found.setdefault(paths.identity(file.path), file)
        named = pattern if literal else fixed_start(pattern)
        roots.append(paths.parts(pattern if is_folder else os.path.dirname(named)))
    if skipped:
        notes.append(f"{first_of(skipped)}: skipped, not a known format")
    files = sorted(found.values(), key=lambda file: file.path)
    files = [replace(file, ordinal=ordinal) for ordinal, file in enumerate(files)]
    shared = takewhile(lambda names: len(set(names)) == 1, zip(*roots, strict=False))
    root = [names[0] for names in shared]
    return Listing(files, _sample(files, set(inputs[-_SPREAD:])), root, notes)


def is_remote(names: list[str]) -> bool:
    return not all(map(filesystem.is_local, names))


def first_of(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1} more"


def unknown_format(path: str) -> SubmodError:
    return SubmodError(
        f"{path}: the name does not tell the format; pass --input-format {'|'.join(FORMATS)}"
    )


def _tables(
    files: list[InputFile], options: ReadOptions, in_folder: bool
) -> tuple[list[InputFile], list[InputFile]]:
    """The files that hold tables, and the others. Only those with odd names are looked into."""
    formats = {file.path: options.input_format or paths.format_by_name(file.path) for file in files}
    odd = [file for file in files if not formats[file.path]]
    looked = _sample(odd, set())
    remote = is_remote([file.path for file in looked])
    seen = each(lambda file: paths.detect_format(file, None), looked, remote)
    formats.update(zip((file.path for file in looked), seen, strict=True))
    # Hive's files have no extension. If one of the rest is no table after all, its reader says so.
    likely = {
        _extension(file): format_ for file, format_ in zip(looked, seen, strict=True) if format_
    }
    for file in set(odd) - set(looked):
        formats[file.path] = likely.get(_extension(file))
    if in_folder and set(formats.values()) - {None, *_LATER_FORMATS}:
        formats = {path: None if f in _LATER_FORMATS else f for path, f in formats.items()}
    return [f for f in files if formats[f.path]], [f for f in files if not formats[f.path]]


def _extension(file: InputFile) -> str:
    """Letters only, since what follows a dot in a part's name may be its number."""
    extension = os.path.splitext(file.path)[1]
    return extension if extension[1:].isalpha() else ""


def _sample(files: list[InputFile], named: set[str]) -> list[InputFile]:
    """The largest are among them because only an opened file can be cut."""
    if len(files) <= MOST_OPENED:
        return files
    filled = [file for file in files if file.size] or files
    chosen = {filled[at * (len(filled) - 1) // (_SPREAD - 1)] for at in range(_SPREAD)}
    chosen.update(sorted(filled, key=lambda file: -file.size)[:_LARGEST])
    chosen.update(file for file in files if file.path in named)
    return [file for file in files if file in chosen]


def _without_bookkeeping(files: list[InputFile], notes: list[str]) -> list[InputFile]:
    """Of a folder from Hugging Face's `save_to_disk`, only the files that its state names."""
    by_path = {file.path: file for file in files}
    data: dict[str, list[str]] = {}
    for path in by_path:
        folder = path.removesuffix(_HUGGING_FACE[0])
        if folder != path and folder + _HUGGING_FACE[1] in by_path:
            with paths.open_raw(by_path[path]) as raw:
                try:
                    data[folder] = [entry["filename"] for entry in json.load(raw)["_data_files"]]
                except (ValueError, LookupError, TypeError):
                    continue
    if not data:
        return files
    wanted = [f"{folder}{name}" for folder, names in data.items() for name in names]
    for path in sorted(set(wanted) - by_path.keys()):
        raise SubmodError(f"{path} is missing, and {_HUGGING_FACE[0]} names it")
    if len(data) > 1:
        splits = ", ".join(os.path.basename(folder[:-1]) for folder in data)
        notes.append(f"Reading all of the splits {splits}; for one of them, name its folder")
    return [
        file
        for file in files
        if file.path in wanted
        or not (file.path.startswith(tuple(data)) or file.path.endswith("dataset_dict.json"))
    ]
