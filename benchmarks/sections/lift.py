"""The default objective's picks, judged on all rows."""

import tempfile
from typing import Any, NamedTuple

from beam_submod import Sketch, objectives, select

from .. import command, lift, parallel, tables
from ..results import Result, Size, Table, share

_UPDATE_ROWS = 1000
_ORDERS = ("file", "sorted")
_IN_MEMORY = ("`select`", "`Sketch`")
_COMMANDS = {"the command": (), "`--passes 1`": ("--passes", "1")}
_SUM, _KEPT = "images, a sum", "images, kept rows"
_METHOD = f"""
How well do the picks of the default objective, facility location, stand for all rows? *Cover* is
the mean similarity of a row to its nearest pick. A uniform sample already has much of greedy's
cover, so the measure is *lift*: (picks − uniform) ÷ (greedy − uniform). It is 0 for a uniform
sample (the mean of {lift.UNIFORM_DRAWS}) and 1 for exact greedy, which has every row as a reference
row and as a candidate.

Each data set is {{rows:,}} uniform rows of its source. *Sparse text* is the glosses' TF-IDF
weights, and *dense text* their {lift.LATENT_WIDTH} latent semantic dimensions, which are not a
language model's embeddings. The flights use RBF on standardized columns, and the others cosine.
*Sorted* is along the first principal axis. `Sketch` makes one pass, in updates of
{_UPDATE_ROWS:,} rows. The *sum* adds {lift.FEATURE_WEIGHT:.6f} × feature-based, and *kept rows*
starts from {lift.KEPT_ROWS} uniform rows.

*faiss* is its k-means with default settings (spherical for cosine) and the row nearest each centre,
or the next nearest if that row is taken. It takes no sparse rows, so for sparse text it clusters
the dense form, and each cluster gives the row nearest its mean in the sparse form.
"""


class _Task(NamedTuple):
    name: str
    k: int
    way: str
    order: str
    rows: int


class _Found(NamedTuple):
    lift: str
    error: float | None  # of `value_all_rows`, as a share of the exact value


def run(size: Size) -> Result:
    rows = 6000 if size.quick else lift.ROWS
    ks, one_k = (10, rows // 10) if size.quick else (10, 100, 1000, rows // 10), rows // 30
    lines = [(name, k) for name in lift.NAMES for k in ks] + [(_SUM, one_k), (_KEPT, one_k)]
    baselines = {line: _baselines(*line, rows) for line in lines}
    columns = [(way, order) for way in _IN_MEMORY for order in _ORDERS]
    tasks = [_Task(*line, *column, rows) for line in lines for column in columns]
    tasks += [_Task(name, one_k, way, "sorted", rows) for name in lift.NAMES for way in _COMMANDS]
    found = parallel.each(_measure, tasks, size)

    in_memory = Table(
        ["data", "k", "uniform's cover", "greedy's cover", "faiss"]
        + [f"{way}, {order}" for way, order in columns],
        [
            [name, f"{k:,}", *baselines[name, k]]
            + [found[_Task(name, k, *column, rows)].lift for column in columns]
            for name, k in lines
        ],
    )
    commands = Table(
        ["data", *_COMMANDS],
        [
            [name, *(found[_Task(name, one_k, way, "sorted", rows)].lift for way in _COMMANDS)]
            for name in lift.NAMES
        ],
        f"Lift from a sorted Parquet file, with k = {one_k:,}:",
    )
    ways = (*_IN_MEMORY, *_COMMANDS)
    errors = Table(
        list(ways),
        [[_largest([f.error for task, f in found.items() if task.way == way]) for way in ways]],
        "The largest error of the reported `value_all_rows` in these runs:",
    )
    return Result("Lift over all rows", _METHOD.format(rows=rows), [in_memory, commands, errors])


def _case(name: str, rows: int) -> lift.Case:
    special = {_SUM: lift.summed, _KEPT: lift.with_kept}
    return special[name](rows) if name in special else lift.case(name, rows)


def _baselines(name: str, k: int, rows: int) -> list[str]:
    case = _case(name, rows)
    faiss = share(case.lift(case.faiss(k), k)) if name in lift.NAMES else ""
    return [*(f"{value:.4f}" for value in case.ends(k)), faiss]


def _measure(task: _Task) -> _Found:
    case = _case(task.name, task.rows)
    order = case.order(task.order)
    if task.way in _COMMANDS:
        with tempfile.TemporaryDirectory() as folder:
            path = f"{folder}/rows.parquet"
            kind, names = tables.write(path, case.rows[order], order, as_vector=case.cosine)
            flags = f"--{kind}", ",".join(names) if kind == "features" else names
            done = command.summarize(path, task.k, *flags, *_COMMANDS[task.way])
        if done.failure:
            return _Found(done.failure, None)
        picks, reported = done.answer.ids, done.answer.stats[0]["value_all_rows"]
    else:
        summary = _in_memory(task, case, case.rows[order])
        picks, reported = order[summary.ids], summary.value_all_rows
    value, (uniform, best) = case.value(picks, task.k), case.ends(task.k)
    short = "" if len(picks) == task.k else f" ({len(picks):,} picks)"
    error = None if reported is None else abs(reported / value - 1)
    return _Found(share((value - uniform) / (best - uniform)) + short, error)


def _in_memory(task: _Task, case: lift.Case, rows: Any) -> Any:
    objective: Any = objectives.FacilityLocation(similarity="cosine" if case.cosine else "auto")
    if task.name == _SUM:
        objective += lift.FEATURE_WEIGHT * objectives.FeatureBased()
    keep = case.rows[lift.kept_rows(task.rows)] if task.name == _KEPT else None
    if task.way == "`select`":
        return select(rows, task.k, objective=objective, keep=keep)
    sketch = Sketch(objective, task.k, keep=keep)
    for start in range(0, len(case), _UPDATE_ROWS):
        sketch.update(rows[start : start + _UPDATE_ROWS])
    return sketch.finish()


def _largest(errors: list[float | None]) -> str:
    known = [error for error in errors if error is not None]
    if not known:
        return "not reported"
    missing = len(errors) - len(known)
    return f"{max(known):.2%}" + (f"; not reported in {missing} of {len(errors)}" * bool(missing))
