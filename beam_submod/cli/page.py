"""Fills the HTML report from a run's results."""

import os
from typing import Any

import numpy as np

from ..data import records
from ..errors import some
from ..io import to_jsonable
from ..report import Panel, render
from .results import Group, Results, key_label, window_label
from .task import Task

_NO_PLOT: list[Any] = [np.zeros((0, 2)), np.zeros((0, 2)), None]


def page_of(task: Task, results: Results, rejects: list[dict[str, Any]]) -> str:
    return render(
        [_panel(group, task) for group in results.groups],
        title=some([os.path.basename(file.path) for file in task.dataset.files], 2),
        k=task.config.settings.k,
        settings=_settings(task),
        reject_examples=[{n: reject[n] for n in ("file", "row", "reason")} for reject in rejects],
        unkeyed_rejects=dict(results.unkeyed),
    )


def _panel(group: Group, task: Task) -> Panel:
    summary = group.summary
    sample_xy, picks_xy, random_value = group.plot or _NO_PLOT
    return Panel(
        key=key_label(summary, task),
        window=window_label(summary),
        records=to_jsonable(records.as_list(group.records)),
        gains=summary.gains,
        value=summary.value,
        random_value=random_value,
        upper_bound=summary.upper_bound,
        guarantee=summary.guarantee,
        in_expectation=summary.in_expectation,
        seen=summary.seen,
        rejected=summary.rejected,
        reject_reasons=group.reasons,
        notes=summary.notes,
        sample_xy=sample_xy,
        picks_xy=picks_xy,
    )


def _settings(task: Task) -> dict[str, str]:
    settings = task.config.settings
    terms = settings.objective._terms
    names = [
        term.objective.name if term.weight == 1 else f"{term.weight:g} × {term.objective.name}"
        for term in terms
    ]
    read = [name for name, use in task.roles.slots.values() if use != "key"]
    shown = {
        "objective": " + ".join(names),
        "columns": some(read, 6),
        "key": ", ".join(task.keys),
        "time": task.timestamp,
        "k": settings.k,
        "epsilon": settings.epsilon,
        "algorithm": settings.algorithm,
        "seed": settings.seed,
    }
    return {name: str(value) for name, value in shown.items() if value not in (None, "")}
