"""Finds arguments that have no effect. Released programs may pass them, so they only warn."""

import inspect
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..features.access import shown
from ..features.columns import Columns
from ..objectives.base import Objective
from .options import OPTIONS, Kind

_SWITCHES = [option.name for option in OPTIONS if option.kind is Kind.SWITCH]
_PACKAGE = __name__.partition(".")[0]


def among(given: Mapping[str, Any]) -> list[str]:
    """A note for each argument of a public call that does not do what it says.

    `given` has the arguments by name, and its objective is as the caller wrote it.
    """
    notes = list(_switches(given))
    if isinstance(objective := given.get("objective"), Objective):
        notes += _overruled_columns(objective, Columns.among({**given, "score": None}))
        notes += _unread_scores(objective, given.get("score"))
        notes += overruled_scores(objective, given.get("keep_scores"), "keep_scores")
    if given.get("retention") is not None and not (given["save_state"] or given["resume"]):
        notes.append("retention is ignored: it drops windows from saved state, and none is saved")
    return notes


def warn(notes: list[str]) -> None:
    """Issues each note as a warning about the line that called into this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        frame, level = frame.f_back, level + 1
    for note in notes:
        warnings.warn(note, stacklevel=level)


def _switches(given: Mapping[str, Any]) -> Iterator[str]:
    for name in _SWITCHES:
        value = given.get(name)
        is_number = isinstance(value, int | np.integer | np.bool_)
        if value is not None and not (is_number and value in (0, 1)):
            yield f"{name} is only on or off, so {shown(value)} is taken as {bool(value)}"


def _overruled_columns(objective: Objective, shared: Columns) -> Iterator[str]:
    """A term's own columns go before those of the call."""
    own = [term.columns for term in objective._terms]
    if (role := shared.named) and all(columns.named for columns in own):
        yield from _overruled(role, shared, own)
    compared = [term.columns for term in objective._terms if term.objective._needs().similarity]
    if shared.categories and all(columns.categories for columns in compared):
        yield from _overruled("categories", shared, compared)


def _overruled(role: str, shared: Columns, own: list[Columns]) -> Iterator[str]:
    if all(getattr(columns, role) != getattr(shared, role) for columns in own):
        yield f"{role} is ignored: the objective names its own columns"


def _unread_scores(objective: Objective, score: Any) -> list[str]:
    terms = objective._terms
    if any(term.objective._needs().score for term in terms):
        return overruled_scores(objective, score, "score")
    if score is not None or any(term.columns.score is not None for term in terms):
        return ["score is ignored: the objective reads none; relevance-diversity does"]
    return []


def overruled_scores(objective: Objective, scores: Any, argument: str) -> list[str]:
    """A note if the argument has scores, but each term that reads any names its own column."""
    read = [term.columns.score for term in objective._terms if term.objective._needs().score]
    is_one_of_them = isinstance(scores, str) and scores in read
    if scores is None or not read or None in read or is_one_of_them:
        return []
    return [f"{argument} is ignored: the objective names its own column of scores"]
