"""After the passes: checks the run, writes the user's files, and only then commits the state."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import pyarrow as pa

from ..errors import SubmodError
from ..io import atomic_write, filesystem, write_dicts, write_rows
from ..report.worth import Scope, Worth
from ..summary import Summary
from . import assignments
from .page import page_of
from .results import Results, gather
from .scratch import Scratch, together
from .task import Task
from .workspace import EXAMPLES, INDEX, Workspace

_TIME = pa.timestamp("us", "UTC")
_REJECTS = {"reason": pa.string(), "file": pa.string(), "row": pa.int64(), "record": pa.string()}
_STATS = {
    "key": pa.string(),
    "window_start": _TIME,
    "window_end": _TIME,
    "seen": pa.int64(),
    "rejected": pa.int64(),
    "selected": pa.int64(),
    "stored": pa.int64(),
    "value": pa.float64(),
    "guarantee": pa.float64(),
    "upper_bound": pa.float64(),
    "in_expectation": pa.bool_(),
    "basis": pa.string(),
    "notes": pa.list_(pa.string()),
    "value_all_rows": pa.float64(),
    "value_random": pa.float64(),
    "upper_bound_all_rows": pa.float64(),
    "confidence": pa.float64(),
    "cost": pa.float64(),
    "value_error": pa.float64(),
    "lead_error": pa.float64(),
    "method": pa.string(),
}


def deliver(task: Task, workspace: Workspace) -> tuple[Results, list[str]]:
    """Returns the results, and notes about the output."""
    index = workspace.results.get(INDEX)
    task.check_unchanged()
    results = gather(task, workspace.results, index)
    if task.targets.assignments:
        assignments.check(results, index["assignments"])
    _check_rejects(task, results, workspace.results)
    targets = task.targets.named()
    # A repeated run reads nothing, and must not wipe out the lists that the first one made.
    for name in ("rejects", "assignments"):
        if not task.unread and name in targets and filesystem.exists(targets[name]):
            del targets[name]
    with together(targets) as staged:
        notes = _write_picks(staged["output"], task, results)
        if "stats" in staged:
            write_dicts(staged["stats"], _stats(task, results), _STATS)
        if "rejects" in staged:
            write_dicts(staged["rejects"], _rejects(task, results, workspace.results), _REJECTS)
        if "assignments" in staged:
            assignments.write(staged["assignments"], task, workspace.results, index["assignments"])
        if "report" in staged:
            examples = list(islice(_rejects(task, results, workspace.results), EXAMPLES))
            with atomic_write(staged["report"]) as file:
                file.write(page_of(task, results, examples).encode())
    if workspace.state:
        task.commit(results.tallies, list(map(tuple, index["parts"])), workspace.state.path)
    return results, [note.replace(staged["output"], targets["output"]) for note in notes]


def _check_rejects(task: Task, results: Results, scratch: Scratch) -> None:
    if not (complaint := task.too_many_rejected(results.tallies)):
        return
    remedy = "list them with --rejects FILE"
    if task.targets.rejects:
        write_dicts(task.targets.rejects, _rejects(task, results, scratch), _REJECTS)
        remedy = f"they are listed in {task.targets.rejects}"
    raise SubmodError(f"{complaint}; {remedy}")


def _write_picks(path: str, task: Task, results: Results) -> list[str]:
    summaries = [group.summary for group in results.groups]
    ranks = [rank for summary in summaries for rank in range(1, len(summary.gains) + 1)]
    extra = {
        "submod_rank": pa.array(ranks, pa.int64()),
        "submod_gain": pa.array([gain for s in summaries for gain in s.gains], pa.float64()),
    }
    if task.job.weights:
        weights = [weight for summary in summaries for weight in summary.weights or ()]
        extra["submod_weight"] = pa.array(weights, pa.int64())
    if task.window_seconds:
        starts = [summary.window_start for summary in summaries for _ in summary.gains]
        extra["submod_window_start"] = pa.array(starts, _TIME)
    return write_rows(path, task.dataset, [group.records for group in results.groups], extra)


def _stats(task: Task, results: Results) -> Iterator[dict[str, Any]]:
    """The lines add up to the whole input, so rejects without a key or window need a place too."""
    summaries = [group.summary for group in results.groups]
    scope = Scope.of(task.job.settings.objective)
    lines = (_line(summary, scope) for summary in summaries)
    if not (count := results.unkeyed.total()):
        yield from lines
        return
    reason = results.unkeyed.most_common(1)[0][0]
    note = f"rejected rows without key or window: {count:,}; the most common reason: {reason}"
    if task.keys or task.window_seconds:
        yield from lines
        yield {"seen": count, "rejected": count, "selected": 0, "stored": 0, "notes": [note]}
    else:
        (only,) = summaries
        seen, rejected = only.seen + count, only.rejected + count
        yield _line(replace(only, seen=seen, rejected=rejected, notes=[*only.notes, note]), scope)


def _line(summary: Summary, scope: Scope) -> dict[str, Any]:
    confidence = Worth.of(summary, scope).bound_confidence
    return {**vars(summary), "selected": len(summary.gains), "confidence": confidence}


def _rejects(task: Task, results: Results, scratch: Scratch) -> Iterator[dict[str, Any]]:
    for file, name in results.listings:
        for reason, row, record in scratch.get(name):
            yield {"reason": reason, "file": task.shown(file), "row": row, "record": record}
