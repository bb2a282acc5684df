"""`beam-submod score`."""

import argparse
import dataclasses
import os
import tempfile
from statistics import fmean

import pyarrow as pa

from ..errors import SubmodError, counted
from ..files.file_set import FileSet
from ..files.scoring import Scored, score_files
from ..io import ReadOptions, check_output, write_dicts
from ..io.model import one_line
from ..passes.scoring.comparison import Score
from ..report.worth import Scope, Worth, figure, with_confidence
from . import formula, standard_input, terminal
from .console import Console
from .results import order_of
from .task import files_of

_GROUPS = 4  # the most that are shown
_NAMES = "your picks", "our picks", "a uniform sample"
_TIME = pa.timestamp("us", "UTC")
_STATS = {
    "key": pa.string(),
    "window_start": _TIME,
    "window_end": _TIME,
    **dict.fromkeys(["rows", "selected", "selected_ours"], pa.int64()),
    **dict.fromkeys(["value", "value_ours", "value_random", "upper_bound"], pa.float64()),
    **dict.fromkeys(["confidence", "cost", "cost_ours"], pa.float64()),
    "notes": pa.list_(pa.string()),
}


def run(args: argparse.Namespace, console: Console) -> None:
    args.output = os.path.join(tempfile.gettempdir(), "score")  # standard input waits beside it
    # Each key's picks set its own limit.
    args.k, args.budget = (None, 1.0) if args.cost else (1, None)
    try:
        with standard_input.stored(args) as piped:
            objective, references = formula.objective_of(args)
            if args.stats:
                sides = filter(None, (args.picks, args.keep, args.query, *references))
                check_output(args.stats, [*args.inputs, *sides])
            files = files_of(args, objective, references)
            console.announce(*(n.replace(piped or "\0", standard_input.NAME) for n in files.notes))
            console.announce(*files.ignored, *formula.ignored(args))
            names = {field.name for field in dataclasses.fields(ReadOptions)} & vars(args).keys()
            options = ReadOptions(**{name: getattr(args, name) for name in names})
            scored = score_files(files, args.picks, options)
        scored.scores.sort(key=lambda score: order_of(score, files))
        if args.stats:
            write_dicts(args.stats, map(vars, scored.scores), _STATS)
    except OSError as error:
        raise SubmodError(one_line(error)) from error
    console.show(_overview(scored, files))
    console.note(*[f"Wrote {args.stats}"] * bool(args.stats))


def _overview(scored: Scored, files: FileSet) -> list[str]:
    scores, lines, noun = scored.scores, [], terminal.groups_noun(files)
    scope = Scope.of(files.job.settings.objective)
    for score in scores[:_GROUPS]:
        name = terminal.group_name(score, files)
        lines.append(f"{name}{counted(score.selected, 'pick')} from {counted(score.rows, 'row')}")
        lines += [*_table(score, scope), ""]
    if len(scores) > _GROUPS:
        lines.append(f"... and {len(scores) - _GROUPS:,} more {noun}; --stats FILE lists all.")
    if len(scores) > 1:
        means = [
            f"{figure(fmean(values), 4)} for {name}"
            for name, values in zip(_NAMES, zip(*map(_values, scores), strict=True), strict=True)
            if None not in values
        ]
        lines.append(
            f"Mean value of {len(scores):,} {noun}, over {scope.rows}: {', '.join(means)}."
        )
    lines += terminal.notes(scores)
    if scored.unpicked:
        lines.append(f"Left out for having no picks: {scored.unpicked:,} of the {noun}.")
    reasons = scored.rejected
    used = scored.seen - reasons.total()
    lines.append(
        f"{counted(scored.seen, 'row')} seen = {used:,} used + {reasons.total():,} rejected."
    )
    for reason, count in reasons.most_common(1):
        lines.append(f"Most often rejected ({counted(count, 'row')}): {reason}.")
    return lines


def _values(score: Score) -> list[float | None]:
    return [score.value, score.value_ours, score.value_random]


def _table(score: Score, scope: Scope) -> list[str]:
    values = _values(score)
    known = [value for value in values if value is not None]
    digits = 4 if len({figure(value, 4) for value in known}) == len(set(known)) else 6
    random = "" if score.cost is not None else f"{score.selected:,}"
    columns = [["", *_NAMES], ["rows", f"{score.selected:,}", f"{score.selected_ours:,}", random]]
    if score.cost is not None:
        columns.append(["cost", f"{score.cost:,.10g}", f"{score.cost_ours:,.10g}", ""])
    figures = ("" if value is None else figure(value, digits) for value in values)
    columns.append([f"value over {scope.rows}", *figures])
    sampled = score.confidence not in (None, 1)
    best = Worth(scope=scope, value=None, bound=score.upper_bound, bound_is_sampled=sampled)
    percents = [dataclasses.replace(best, value=value).percent() for value in values]
    if any(percent is not None for percent in percents):
        columns.append(["of the optimum", *map(_share, percents)])
    lines = terminal.side_by_side(columns)
    if best.bound is not None and best.has_telling_bound:
        sure = with_confidence(best.bound_confidence)
        lines.append(f"  The optimum is at most {figure(best.bound, digits)}{sure}.")
    return lines


def _share(percent: int | None) -> str:
    if percent is None:
        return ""
    return "100%" if percent == 100 else f"at least {percent}%"
