"""Finds picks among the input's rows, by id or by their features."""

from collections import Counter
from collections.abc import Callable, Container, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...data.rows import Rows
from ...errors import SubmodError
from ...features.access import shown

UNSAID: Any = ...  # in the place of a key or window that the picks do not name
Group = tuple[Any, Any]  # a key and a window


class GivenPicks(NamedTuple):
    """As they were given. They have either ids or rows."""

    place: Callable[[int], str]  # of a pick, for a message
    groups: Sequence[Group]
    ids: Sequence[Any] | None = None
    tags: np.ndarray | None = None  # of the ids
    rows: Rows | None = None
    noun: str = "id"


class Found(NamedTuple):
    """The picks of one key and window."""

    rows: Rows
    foreign: int  # of them, those that the input does not hold


class Matcher:
    def __init__(self, picks: GivenPicks, costed: bool, label: Callable[[Group], str]) -> None:
        self._picks, self._costed, self._label = picks, costed, label
        marks = picks.tags if picks.rows is None else picks.rows.versions()
        assert marks is not None
        self._marks, self._sorted = marks.tolist(), np.unique(marks)
        # For each mark and group, the first row that has it, and how many do.
        self._rows: dict[int, dict[Group, tuple[Rows, int]]] = {}
        self._copies: Counter[tuple[int, Group]] = Counter()
        self._unusable: dict[int, str] = {}
        self._costs: dict[tuple[int, Group], set[float]] = {}

    def see(self, group: Group, rows: Rows) -> None:
        given, marks, new = self._picks.rows, rows.tags, []
        if given is not None:
            marks = rows.digests() if given.costs is None else rows.versions()
        for at in self._among(marks).tolist():
            if given is not None and rows.costs is not None:
                costs = self._costs.setdefault((int(marks[at]), group), set())
                costs.update([float(rows.costs[at])] if len(costs) < 2 else [])
            self._copies[int(marks[at]), group] += 1
            new += [at] * (self._copies[int(marks[at]), group] == 1)
        if new:
            held = rows.bare()[np.array(new)]
            for at, mark in enumerate(marks[new].tolist()):
                self._rows.setdefault(mark, {})[group] = held, at

    def see_unusable(self, tags: np.ndarray, reasons: Sequence[str]) -> None:
        for at in self._among(tags).tolist():
            self._unusable.setdefault(int(tags[at]), reasons[at])

    def _among(self, marks: np.ndarray) -> np.ndarray:
        return np.flatnonzero(
            self._sorted.take(self._sorted.searchsorted(marks), mode="clip") == marks
        )

    def found(self, groups: Container[Group]) -> dict[Group, Found]:
        """`groups` are those that have usable rows."""
        picks, parts = self._picks, dict[Group, list[Rows]]()
        taken, foreign = dict[tuple[int, Group], list[int]](), Counter[Group]()
        for at, mark in enumerate(self._marks):
            group = self._group_of(at, groups)
            earlier = taken.setdefault((mark, group), [])
            # Without ids, a row may be picked as often as the input has it.
            if len(earlier) >= max(self._copies[mark, group] * (picks.rows is not None), 1):
                raise self._error(at, f"{self._named(at)} repeats {picks.place(earlier[0])}")
            if len(self._costs.get((mark, group), ())) > 1:
                advice = "give the picks their cost's column, or name them by id"
                raise self._error(at, f"the input has these features at several costs; {advice}")
            earlier.append(at)
            rows, place = self._rows.get(mark, {}).get(group) or (picks.rows, at)
            assert rows is not None
            foreign[group] += rows is picks.rows
            parts.setdefault(group, []).append(rows.bare()[place : place + 1])
        return {group: Found(Rows.join(rows), foreign[group]) for group, rows in parts.items()}

    def _group_of(self, at: int, groups: Container[Group]) -> Group:
        said, mark, name = self._picks.groups[at], self._marks[at], self._named(at)
        holders = self._rows.get(mark, {})
        whole = not any(part is UNSAID for part in said)
        fitting = [said] * (said in holders) if whole else [g for g in holders if _fits(said, g)]
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            both = " and with ".join(map(self._label, fitting[:2]))
            raise self._error(at, f"the input has {name} with {both}; say in the picks which")
        if mark in self._unusable:
            raise self._error(at, f"the row with {name} cannot be used: {self._unusable[mark]}")
        if whole and said not in groups:
            raise self._error(at, f"the input has no usable row with {self._label(said)}".strip())
        if self._picks.rows is None and holders:
            other = self._label(next(iter(holders)))
            raise self._error(at, f"the input has {name} only with {other}")
        if self._picks.rows is None:
            raise self._error(at, f"the input has no row with {name}")
        if self._picks.rows.costs is not None:
            raise self._error(at, "the input has no row with these features and this cost")
        if self._costed or not whole:
            lacking = "cost" if whole else "key or window"
            raise self._error(at, f"the input has no row with these features, so no {lacking}")
        return said

    def _named(self, at: int) -> str:
        ids = self._picks.ids
        return "this row" if ids is None else f"the {self._picks.noun} {shown(ids[at])}"

    def _error(self, at: int, text: str) -> SubmodError:
        return SubmodError(f"{self._picks.place(at)}: {text.removesuffix(' with')}")


def _fits(said: Group, group: Group) -> bool:
    return all(part is UNSAID or part == own for part, own in zip(said, group, strict=True))
