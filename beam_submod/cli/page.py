"""Fills the HTML report from a run's results."""

import os
from typing import Any

import numpy as np

from ..data import records
from ..errors import some
from ..io import to_jsonable
from ..report import MAX_PICKS, Panel, render
from ..report.worth import Scope, Worth
from .results import Group, Results, key_label, window_label
from .task import Task

_NO_PLOT: list[Any] = [np.zeros((0, 2)), np.zeros((0, 2))]


def page_of(task: Task, results: Results, rejects: list[dict[str, Any]]) -> str:
    return render(
        [_panel(group, task) for group in results.groups],
        title=some([os.path.basename(task.shown(file.path)) for file in task.dataset.files], 2),
        k=None if task.job.share or task.job.settings.split else task.job.settings.k,
        settings=_settings(task),
        reject_examples=[{n: reject[n] for n in ("file", "row", "reason")} for reject in rejects],
        unkeyed_rejects=dict(results.unkeyed),
    )


def _panel(group: Group, task: Task) -> Panel:
    summary, settings = group.summary, task.job.settings
    sample_xy, picks_xy = group.plot or _NO_PLOT
    return Panel(
        key=key_label(summary, task),
        window=window_label(summary),
        records=to_jsonable(records.as_list(group.records[:MAX_PICKS])),
        gains=summary.gains,
        weights=summary.weights,
        name_column=_name_column(task),
        value=summary.value,
        basis=summary.basis,
        method=summary.method,
        worth=Worth.of(summary, Scope.of(settings.objective)),
        guarantee=summary.guarantee,
        in_expectation=summary.in_expectation,
        seen=summary.seen,
        rejected=summary.rejected,
        reject_reasons=group.reasons,
        notes=summary.notes,
        sample_xy=sample_xy,
        picks_xy=picks_xy,
        cost=summary.cost,
        budget=None if settings.split else settings.budget,
    )


def _name_column(task: Task) -> str | None:
    """The column that best tells a reader which row a pick is."""
    if task.job.id is not None:
        return task.roles.slots[str(task.job.id)][0]
    texts = [name for name, kind in task.dataset.kinds.items() if kind == "text"]
    return next((name for name in (*texts, *task.dataset.columns) if name not in task.keys), None)


def _settings(task: Task) -> dict[str, str]:
    settings = task.job.settings
    terms = settings.objective._terms
    names = [
        term.objective.name if term.weight == 1 else f"{term.weight:g} × {term.objective.name}"
        for term in terms
    ]
    slots, k = task.roles.slots, settings.k if settings.counted else None
    read = [name for at, (name, use) in slots.items() if use != "key" and at != task.job.cost]
    shown = {
        "objective": " + ".join(names),
        "columns": some(read, 6),
        "key": ", ".join(task.keys),
        "time": task.timestamp,
        "k": f"{100 * share:g}%" if (share := task.job.share) else k,
        "budget": settings.budget and f"{settings.budget:,.10g} {task.job.cost}",
        "split": settings.split,
        "epsilon": settings.epsilon,
        "algorithm": None if settings.budget else settings.algorithm,
        "seed": settings.seed,
    }
    return {name: str(value) for name, value in shown.items() if value not in (None, "")}
