"""The results in plain text: a short table of the picks, and what is proved about them."""

import re
import shutil
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any

from ..data import records
from ..data.jsonable import as_text
from ..errors import counted
from ..features import access
from ..files.file_set import FileSet
from ..passes.scoring.comparison import Score
from ..report import worth
from ..report.worth import Scope, Worth
from ..summary import Summary
from .console import printable
from .results import Group, Results, key_label, window_label
from .task import Task

_GROUPS, _PICKS, _NOTES = 6, 10, 4  # the most that are shown
_CELL, _LONG_CELL = 20, 60
_NUMBER = re.compile(r"-?[\d.,]+(e[-+]\d+)?|NA|N/A|NULL")  # or the mark of a missing one


def overview(task: Task, results: Results) -> list[str]:
    groups, lines = results.groups, []
    many = len(groups) > _GROUPS
    shown = groups[: _GROUPS // 2] if many else groups
    scope = Scope.of(task.job.settings.objective)
    for group in shown:
        lines += [_heading(group.summary, task), *_worth(group.summary, scope)]
        lines += [*_table(group, task, _PICKS // (1 + many)), ""]
    summaries = [group.summary for group in groups]
    if many:
        noun = groups_noun(task)
        lines.append(f"... and {len(groups) - len(shown):,} more {noun}.")
        lines += worth.of_all([Worth.of(summary, scope) for summary in summaries], noun)
    lines += notes(summaries)
    return lines + _totals(task, results)


def groups_noun(task: FileSet) -> str:
    return "windows" if not task.keys else "keys and windows" if task.window_seconds else "keys"


def group_name(summary: Summary | Score, task: FileSet) -> str:
    """For the start of a line; empty if there are no keys or windows."""
    key = key_label(summary, task)
    names = [key and f"{', '.join(task.keys)} = {_cut(key, _LONG_CELL)}", window_label(summary)]
    name = ", ".join(filter(None, names))
    return name and f"{name}: "


def _heading(summary: Summary, task: Task) -> str:
    usable = counted(summary.seen - summary.rejected, "row")
    cost = "" if summary.cost is None else f", at a cost of {summary.cost:,.10g}"
    return f"{group_name(summary, task)}{counted(len(summary.gains), 'pick')} from {usable}{cost}"


def _worth(summary: Summary, scope: Scope) -> list[str]:
    if not summary.gains:
        return []
    picks = Worth.of(summary, scope)
    if picks.value is None:
        number, words = worth.value_of_function(summary.value, summary.basis)
    else:
        number, words = worth.comparison(picks)
    lines = [f"value {number}{words}", worth.noise(picks), worth.share(picks)]
    return [f"  {line}" for line in lines if line]


def _table(group: Group, task: Task, most: int) -> list[str]:
    picks = records.as_list(group.records[:most])
    if not picks:
        return []
    width = shutil.get_terminal_size((100, 24)).columns - 1
    columns = [
        ["rank", *map(str, range(1, len(picks) + 1))],
        ["gain", *(f"{gain:.4g}" for gain in group.summary.gains[:most])],
    ]
    if task.job.weights:
        columns.append(["weight", *(f"{n:,}" for n in (group.summary.weights or [])[:most])])
    # The id and the features come first, as they say what a pick is and why it was made.
    roles = [slot for slot in task.roles.slots.values() if slot[1] != "vector"]
    wordy = {name for name, use in roles if use in ("text", "tokens")}
    names = dict.fromkeys([*(name for name, _ in roles), *task.dataset.columns])
    room = width - sum(max(map(_width, column)) + 2 for column in columns)
    left_out = 0
    for name in (name for name in names if name not in task.keys):
        limit = max(min(_LONG_CELL, room - 2), _CELL) if name in wordy else _CELL
        cells = [name, *(_cell(access.field(pick, name)) for pick in picks)]
        column = [_cut(cell, limit) for cell in cells]
        room -= max(map(_width, column)) + 2
        if room < 0 and len(columns) > 2 + task.job.weights:
            left_out += 1
        else:
            columns.append(column)
    lines = side_by_side(columns)
    rest = [(len(group.records) - len(picks), "more pick"), (left_out, "more column")]
    if more := " and ".join(counted(count, noun) for count, noun in rest if count):
        lines.append(f"  ({more} in the output)")
    return lines


def side_by_side(columns: list[list[str]]) -> list[str]:
    return ["  " + "  ".join(row).rstrip() for row in zip(*map(_aligned, columns), strict=True)]


def _cell(value: Any) -> str:
    if value is None:
        return ""
    return f"{value:.6g}" if isinstance(value, float) else as_text(value)


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(char) in "WF" for char in text)
    return len(text) + wide - sum(unicodedata.combining(char) > 0 for char in text)


def _cut(text: str, limit: int) -> str:
    text = printable(text[: 4 * limit])
    if _width(text) <= limit:
        return text
    while _width(text) > limit - 3:
        text = text[:-1]
    return f"{text}..."


def _aligned(column: list[str]) -> list[str]:
    width = max(map(_width, column))
    numeric = all(_NUMBER.fullmatch(cell) for cell in column[1:] if cell)
    pads = [" " * (width - _width(cell)) for cell in column]
    return [pad + cell if numeric else cell + pad for cell, pad in zip(column, pads, strict=True)]


def notes(summaries: Sequence[Summary | Score]) -> list[str]:
    """Notes that differ only in their numbers are told once. The totals tell of rejects."""
    examples: dict[str, str] = {}
    counts: Counter[str] = Counter()
    for note in (note for summary in summaries for note in summary.notes):
        if not note.startswith("rejected rows"):
            kind = re.sub(r"\d[\d,]*", "", note)
            examples.setdefault(kind, note)
            counts[kind] += 1
    if len(summaries) == 1:
        return [f"Note: {note}." for note in examples.values()]
    return [
        f"Note on {count:,} of {len(summaries):,} summaries, such as: {examples[kind]}."
        if count > 1
        else f"Note on 1 of {len(summaries):,} summaries: {examples[kind]}."
        for kind, count in counts.most_common(_NOTES)
    ]


def _totals(task: Task, results: Results) -> list[str]:
    seen, rejected = results.seen, results.rejected
    resumed = f" ({results.new_rows:,} in this run)" if seen != results.new_rows else ""
    lines = [
        f"{counted(seen, 'row')} seen{resumed} = {seen - rejected:,} used + {rejected:,} rejected; "
        f"{results.picked:,} picked."
    ]
    for reason, count in results.new_reasons.most_common(1):
        hint = "" if task.targets.rejects else " --rejects FILE lists them all."
        lines.append(f"Most often rejected ({counted(count, 'row')}): {reason}.{hint}")
    return lines
