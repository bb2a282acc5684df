"""The columns of files that are read when the user names none, and what to say about them."""

import shlex
from dataclasses import replace

import numpy as np

from ..errors import SubmodError, some
from ..features import defaults
from ..features.access import Column, as_values
from ..features.columns import Columns, Needs
from ..io import Chunk, Dataset

_LISTED = 8
_CATEGORY_WORDS = 3  # text with more words to a cell is prose


def default_columns(
    dataset: Dataset, taken: set[str], needs: Needs, given: Columns
) -> tuple[Columns, list[str]]:
    """`given` with the chosen columns, and sentences that say what was chosen and what was not."""
    head = dataset.head()
    start = Chunk(head, dataset.files[0].path, np.arange(1, len(head) + 1))

    def cells(name: str) -> Column:
        try:
            return dataset.parse(start, name, dataset.kinds[name])[0]
        except SubmodError:  # if the column is used, reading it will say so with the right row
            return []

    parents = {name.rpartition(".")[0] for name in dataset.kinds}
    kinds = {
        # A folder's name sorts rows into groups, as a category does.
        name: "other" if name in dataset.folder_columns else kind
        for name, kind in dataset.kinds.items()
        if name not in taken and not name.startswith("submod_")
        if kind != "other" or name not in parents
    }
    labels = defaults.labels(defaults.Free(kinds, cells), _index(dataset))
    usable = {name: kind for name, kind in kinds.items() if name not in labels}
    role, names = defaults.choose(defaults.Free(usable, cells), needs, given)
    if role != "features" and len(names) > 1:
        raise SubmodError(
            f"there is no numeric column to use; choose one of {some(names, 8)} with --{role}"
        )
    if not names and not given.categories:
        cause = "has no numeric, vector or text column left" if len(head) else "has no rows"
        aside = f" ({_described(labels)})" if labels else ""
        raise SubmodError(
            f"{dataset.files[0].path} {cause} to choose features by{aside}; "
            "name them with --features, --vector, --text, --tokens or --categories"
        )

    if role != "features":
        chosen = replace(given, **{role: names[0]})  # type: ignore[arg-type]
        said = f"Features: using --{role} {shlex.quote(names[0])}"
    else:
        chosen = replace(given, features=tuple(names))
        listed = f"the numeric columns {some(names, 30)}" if names else "only the categories"
        said = f"Features: {listed} (choose with --features)"
    left = {name: kind for name, kind in usable.items() if name not in names}
    parts = _left_out(defaults.Free(left, cells), role == "features" and needs.similarity)
    parts += [f"{_described(labels)} (use with --features)"] if labels else []
    return chosen, [said, *([f"Left out: {'; '.join(parts)}"] if parts else [])]


def _index(dataset: Dataset) -> list[str]:
    """pandas and R leave the header of a CSV file's index empty."""
    unnamed = dataset.columns[:1] == ["column_1"] and dataset.columns[1:2] not in ([], ["column_2"])
    return ["column_1"] if unnamed else defaults.pandas_index(dataset.metadata)


def _described(labels: dict[str, str]) -> str:
    return some([f"{name} is {what}" for name, what in labels.items()], _LISTED)


def _left_out(left: defaults.Free, takes_categories: bool) -> list[str]:
    by_flag: dict[str, list[str]] = {}
    for name, kind in left.kinds.items():
        flag = {"number": "features", "time": "categories", "other": "categories"}.get(kind, kind)
        if kind == "text" and not _is_prose(left.head(name)):
            flag = "categories"
        by_flag.setdefault(flag, []).append(name)
    parts = []
    for flag, names in by_flag.items():
        if flag != "categories":
            advice = f"use instead with --{flag}"
        else:
            advice = f"{'add' if takes_categories else 'use instead'} with --categories"
        parts.append(f"{some(names, _LISTED)} ({advice})")
    return parts


def _is_prose(cells: Column) -> bool:
    texts = [text for text in as_values(cells[:100]) if text]
    # Chinese and Japanese have no spaces, and about two characters to a word.
    words = sum(len(t.split()) + sum(letter >= "\u3040" for letter in t) / 2 for t in texts)
    return words > _CATEGORY_WORDS * len(texts)
