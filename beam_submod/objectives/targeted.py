"""Targeted selection: rows like some examples, but unlike each other."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..data.hashing import occurrences
from ..data.matrix import Matrix, Sparse, width_of
from ..data.rows import Rows
from ..errors import SubmodError
from ..features import access
from ..features.columns import Columns, Needs
from ..features.extract import extract
from ..features.inputs import is_table, parse
from ..validate import number
from . import copies
from .base import Basic, FitSample, Objective, Table
from .fit import Fit
from .forms import MaximaAndRoots
from .served import Served, shares
from .similarity import Similar, coordinates, place, to_reference
from .state import State

_MOST_EXAMPLES = 4096
_READ = "features of the examples"  # the one key of a query that has been read, as it is saved
_LEAST_RADIUS = 0.001
_CELLS_COST, _MEMBER_COST = 200, 20  # of a gain, in the units of `Ground.cost`


class TargetedFit(Fit):
    """Its `reference` has the examples."""

    cells: copies.Partitions


@dataclass(frozen=True, eq=False, kw_only=True)
class Targeted(Similar[TargetedFit]):
    """Rows like the examples but unlike each other, with every example served. Monotone.

    It is the mean over the examples q of max_{e∈S} sim(q, e) + √(1 + t_q) − 1, where t_q adds up
    √sim(q, e) over the picks that are nearest to q, and counts near-copies as one. Takes
    `similarity`, `gamma`, `scale`, `reference` and `idf`.

    Args:
        query: the examples, in the form of the data. In the command, a file.
        radius: rows are near-copies within about this share of their distance to the example.
    """

    query: Any = field(default=None, repr=False)
    radius: float = 0.1

    name = "targeted"
    _has_prices = True
    _given_rows = "the examples"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("radius", number("radius", self.radius, at_least=_LEAST_RADIUS))

    @property
    def _query(self) -> object:
        return self.query

    @property
    def _examples(self) -> Matrix | None:
        return self.query.get(_READ) if isinstance(self.query, dict) else None

    def _with_examples(self, matrix: Matrix) -> "Targeted":
        once = np.flatnonzero(occurrences(Rows((matrix,), np.arange(len(matrix))).digests()) == 0)
        if not 0 < len(once) <= _MOST_EXAMPLES:
            raise SubmodError(
                f"the query must have from 1 to {_MOST_EXAMPLES:,} distinct rows, not {len(once):,}"
            )
        return self._with_query({_READ: matrix[once]})

    def _with_query(self, query: object) -> "Targeted":
        other = copy.copy(self)
        other._set("query", query)
        return other

    def _reading(self, columns: Columns, rules: int) -> Similar:
        if self.query is None:
            raise SubmodError("targeted needs examples: give --query FILE (query=)")
        if self._examples is not None:
            return super()._reading(columns, rules)
        matrix = _read(self.query, self._cell_needs(rules), replace(columns, score=None))
        return self._with_examples(matrix)._reading(columns, rules)

    def _needs(self) -> Needs:
        needs, examples = super()._needs(), self._examples
        if examples is None or needs.width is not None:
            return needs
        return needs._replace(width=width_of(examples) - len(self._columns.categories or ()))

    def _fit(self, sample: FitSample) -> TargetedFit:
        fit = self._fit_similarity(sample)
        examples, rows = self._examples, self._basis(sample)
        assert examples is not None
        if len(rows) and _form(examples) != _form(rows):
            raise SubmodError(f"the query has {_form(examples)}, and the rows have {_form(rows)}")
        fit["reference"] = place(fit, examples)
        cells = copies.fit_cells(fit, coordinates(fit, fit["reference"]), self.radius)
        return {**fit, "cells": cells}

    def _bind(self, fit: TargetedFit, table: Table) -> Callable[[], State]:
        points = place(fit, table.matrix)
        sims = to_reference(fit, points, precise=True)
        rows, examples = sims.shape
        entries = Sparse(*shares(sims))
        cells, count = copies.cells(fit["cells"], coordinates(fit, points), entries)
        return lambda: Served(
            sims=sims,
            starts=entries.starts,
            examples=entries.columns,
            amounts=entries.values,
            cells=cells,
            free=rows - table.kept,
            best=np.zeros(examples),
            totals=np.ones(examples),
            filled=np.zeros(count),
            members=np.zeros(max(rows, table.capacity) + 1, np.int64),
            outdone=np.zeros(rows, bool),
        )

    def _cost(self, fit: TargetedFit, table: Table, size: int) -> float:
        """The size counts only to cut short the swaps of large sets, which gain under 0.1%."""
        return len(fit["reference"]) + _CELLS_COST + _MEMBER_COST * size

    def _priced_form(self, fit: TargetedFit, state: State) -> MaximaAndRoots:
        """The totals count near-copies in full, unless they are those of kept rows."""
        assert isinstance(state, Served)
        amounts = Sparse(state.starts, state.examples, state.amounts_beside_kept())
        return MaximaAndRoots(state.sims, amounts)


def _read(query: Any, needs: Needs, columns: Columns) -> Matrix:
    """Records and tables are read by name. Anything else is the features, or holds them."""
    if is_table(query) and not columns.named:
        raise SubmodError(
            "the query is a table, so name the columns that it shares with the rows, "
            "as in objective.on(features=[...])"
        )
    named = getattr(columns, columns.named) if columns.named else ()
    names = [*(named if isinstance(named, tuple) else [named]), *(columns.categories or ())]
    by_name = any(isinstance(name, str) for name in names)
    if by_name and isinstance(query, list | tuple) and any(map(_is_record, query)):
        found = extract([(needs, columns)], lambda name: access.column(list(query), name))
        if faults := found.odd | found.barred | found.broken:
            raise SubmodError(f"query, row {min(faults)}: {faults[min(faults)]}")
        return found.matrices[0]
    if by_name and not (is_table(query) or columns.mixed):
        columns = Columns()
    return parse([(needs, columns)], query, None, None, "query", None).rows.matrices[0]


def _is_record(row: object) -> bool:
    return isinstance(row, Mapping) or hasattr(row, "_asdict") or hasattr(row, "__dict__")


def _form(matrix: Matrix) -> str:
    width = width_of(matrix)
    if not width:
        return "text or tokens"
    return f"{width} sparse columns" if isinstance(matrix, Sparse) else f"{width} columns"


def with_query(objective: Objective, query: object) -> Objective:
    """The objective with these examples in each targeted part that has none."""
    if query is None or not isinstance(objective, Objective):
        return objective
    parts = [term.objective for term in objective._terms]
    waiting = [part for part in parts if isinstance(part, Targeted) and part.query is None]
    if not waiting:
        raise SubmodError("a query is for the objective targeted, where that has none of its own")
    given: dict[Basic, Basic] = {part: part._with_query(query) for part in waiting}
    return objective._with([given.get(part, part) for part in parts])
