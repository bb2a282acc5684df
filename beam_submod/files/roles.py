"""Which column plays which role, and how a chunk of a file becomes the values of those roles."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow.compute as pc

from ..errors import SubmodError
from ..features.columns import Columns
from ..io import Chunk, Dataset
from ..passes.prepare import Loaded

_USES = {"features": "number", "score": "number", "categories": "category"}  # else the role itself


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

    def columns(self, dataset: Dataset, spelled: Columns) -> Columns:
        """`spelled` has the user's names."""
        found = spelled.to_data()
        for role, names in spelled.to_data().items():
            use = _USES.get(role, role)
            if isinstance(names, tuple):
                found[role] = [self.slot(name, use) for name in resolve_all(dataset, names)]
            elif role != "missing":
                found[role] = self.slot(dataset.resolve(str(names)), use)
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
            chunk.records,
            values=values,
            problems=problems,
            file=chunk.file,
            rows=chunk.rows,
            positions=chunk.places,
        )


def resolve_all(dataset: Dataset, names: str | Sequence[Any]) -> list[str]:
    """A name may be several between commas, unless a column is called just that."""
    found = []
    for name in [names] if isinstance(names, str) else names:
        if name in dataset.kinds or (name and "," not in str(name)):
            found.append(dataset.resolve(name))
        elif name:
            found += _resolve_listed(dataset, name)
    if twice := [name for name, count in Counter(found).items() if count > 1]:
        raise SubmodError(f"column {twice[0]!r} is listed twice")
    return found


def _resolve_listed(dataset: Dataset, listed: str) -> list[str]:
    with suppress(SubmodError):
        return [dataset.resolve(listed)]
    return [dataset.resolve(name.strip()) for name in listed.split(",")]


def _usual_length(dataset: Dataset, column: str) -> int | None:
    for split in dataset.splits(1):
        for chunk in dataset.read(split, {column: "vector"}):
            lengths = pc.list_value_length(chunk.values[column]).fill_null(0).to_numpy()
            if lengths.any():
                return int(np.bincount(lengths[lengths > 0]).argmax())
    return None
