"""Which column plays which role, and how a chunk of a file becomes the values of those roles."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow.compute as pc

from ...errors import SubmodError, some
from ...features.columns import Columns
from ...io import Chunk, Dataset
from ..prepare import Loaded

_USES = {"vector": "vector", "text": "text", "tokens": "tokens", "score": "number"}


@dataclass
class Roles:
    """The job reads slots. A slot has its column's name, unless that is parsed in two ways."""

    slots: dict[str, tuple[str, str]] = field(default_factory=dict)  # the column and its use
    lengths: dict[str, int] = field(default_factory=dict)  # of the vector slots

    def slot(self, column: str, use: str) -> str:
        name = column
        if self.slots.get(name, (column, use)) != (column, use):
            name = f"{column} (as {use})"
        self.slots[name] = column, use
        return name

    def columns(self, dataset: Dataset, spelled: Mapping[str, str | list[str]]) -> Columns:
        """`spelled` has the user's names, by role."""
        found: dict[str, Any] = {}
        for role, names in spelled.items():
            if role == "features":
                found[role] = [self.slot(name, "number") for name in resolve_all(dataset, names)]
            else:
                found[role] = self.slot(dataset.resolve(str(names)), _USES[role])
        return Columns.of(**found)

    def measure(self, dataset: Dataset, saved: dict[str, int]) -> None:
        """Fixes each vector's length: the saved one, else the most common at the data's start."""
        for name, (column, use) in self.slots.items():
            if use == "vector" and (length := saved.get(name) or _usual_length(dataset, column)):
                self.lengths[name] = length

    def load(self, dataset: Dataset, chunk: Chunk) -> Loaded:
        values, problems = {}, dict[int, str]()
        parsed = dataset.parse_all(chunk, self.slots.values())
        for name, (column, _) in self.slots.items():
            values[name], found = next(parsed)
            if wanted := self.lengths.get(name):
                lengths = pc.list_value_length(values[name]).fill_null(wanted).to_numpy()
                for at in np.flatnonzero(lengths != wanted).tolist():
                    found[at] = f"column {column!r} has length {lengths[at]} instead of {wanted}"
            problems = found | problems
        return Loaded(
            chunk.records, values=values, problems=problems, file=chunk.file, rows=chunk.rows
        )


def resolve_all(dataset: Dataset, names: str | Sequence[str]) -> list[str]:
    """One name may be several between commas, unless a column is called just that."""
    names = [names] if isinstance(names, str) else names
    if len(names) == 1 and names[0] not in dataset.kinds:
        names = [name.strip() for name in names[0].split(",")]
    found = [dataset.resolve(name) for name in names]
    if twice := [name for name, count in Counter(found).items() if count > 1]:
        raise SubmodError(f"column {twice[0]!r} is listed twice")
    return found


def default_columns(dataset: Dataset, taken: set[str]) -> tuple[dict[str, str | list[str]], str]:
    """The columns to read when the user names none, and a sentence that says so."""
    free = {
        kind: [name for name, found in dataset.kinds.items() if found == kind and name not in taken]
        for kind in ("number", "vector", "tokens", "text")
    }
    if numeric := free.pop("number"):
        said = f"Features: the numeric columns {some(numeric, 30)} (choose with --features)"
        if free["vector"]:
            said += f"; to use the vectors instead, pass --vector {free['vector'][0]}"
        return {"features": numeric}, said
    for role, names in free.items():
        if len(names) == 1:
            return {role: names[0]}, f"No numeric column is free, so using --{role} {names[0]}"
        if names:
            raise SubmodError(
                f"there is no numeric column to use; choose one of {some(names, 8)} with --{role}"
            )
    cause = "has no numeric, vector or text column left" if len(dataset.head()) else "has no rows"
    raise SubmodError(
        f"{dataset.files[0].path} {cause} to choose features by; "
        "name them with --features, --vector, --text or --tokens"
    )


def _usual_length(dataset: Dataset, column: str) -> int | None:
    for split in dataset.splits(1):
        for chunk in dataset.read(split, {column: "vector"}):
            lengths = pc.list_value_length(chunk.values[column]).fill_null(0).to_numpy()
            if lengths.any():
                return int(np.bincount(lengths[lengths > 0]).argmax())
    return None
