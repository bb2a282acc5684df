"""A budget in place of k, beside cost-benefit greedy and apricot's `sample_cost`."""

import tempfile
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from beam_submod import Sketch, Summary, objectives, select

from .. import data, environments, fresh, greedy, lift, problems, scorer, timing
from ..results import Result, Size, Table, figure, share

_ROWS_BOUGHT = (50, 500)  # at the mean cost
_COVER_ROWS = 12_000  # apricot holds the similarities of all pairs, twice
_UNIFORM_DRAWS = 5
_PEER_SECONDS = 90
_METHOD = f"""
Feature-based picks images, at the cost of their compressed bytes. Coverage picks glosses, at the
cost of their characters. Facility location picks among {{rows:,}} glosses as dense text, at the
cost of their words, and is scored on all of them. A budget buys
{" or ".join(map(str, _ROWS_BOUGHT))}
rows of mean cost.

*Greedy* is in memory: by gain per cost among the rows that still fit, or the best single row if
that is better. *Uniform* takes rows in a random order while any fits, and is the mean of
{_UNIFORM_DRAWS}. *Certified* is the value over the upper bound, both over all rows. `Sketch`
gets the rows in file order. *Time ÷ k* compares a run with the same call for as many picks
and no costs.

apricot-select {{version}} runs `fit` with `sample_cost` and `lazy`, which was at least as fast as
`naive` at the smaller budgets. It compiles its kernels in every call; *on 64 rows* shows what that
takes. Its time for facility location includes computing the similarities in NumPy.
"""


class _Case(NamedTuple):
    name: str
    objective: Any
    formula: scorer.Formula
    rows: Any
    costs: np.ndarray


def run(size: Size) -> Result:
    values, times, version = [], [], ""
    rows = 3000 if size.quick else _COVER_ROWS
    for case in _cases(size, rows):
        for bought in _ROWS_BOUGHT[: 1 if size.quick else None]:
            budget = round(bought * case.costs.mean())
            ours = {name: _ours(case, way, budget) for name, way in _WAYS.items()}
            peer = _apricot(case, budget)
            answer = peer.answer or {}
            version, head = answer.get("version", version), [case.name, f"{budget:,}"]
            values.append([*head, *_values(case, budget, ours, answer.get("picks"))])
            times.append([*head, *(figure(x) for _, s, k in ours.values() for x in (s, s / k))])
            if peer.failure:
                times[-1] += [peer.failure, "", ""]
            else:
                ratio = answer["seconds"] / ours["`select`"][1]
                times[-1] += map(figure, (answer["seconds"], answer["few"], ratio))
    head = ["objective", "budget"]
    timed = [name for way in _WAYS for name in (way, "time ÷ k")]
    tables = [
        Table(
            [*head, "picks", *_WAYS, "apricot", "uniform", *(f"certified, {w}" for w in _WAYS)],
            values,
            "Value ÷ greedy:",
        ),
        Table(
            [*head, *timed, "apricot", "on 64 rows", "apricot ÷ `select`"], times, "Warm seconds:"
        ),
    ]
    return Result("Budgets", _METHOD.format(rows=rows, version=version), tables)


def _cases(size: Size, rows: int) -> Iterator[_Case]:
    images, words = problems.feature_based(size.limit), problems.coverage(size.limit)
    sizes = [len(zlib.compress(picture.tobytes())) for picture in data.pictures()[: size.limit]]
    yield _Case(
        "feature-based", images.objective, images.formula, images.rows, np.array(sizes, float)
    )
    lengths = np.array([len(gloss) for gloss in data.glosses()[: size.limit]], float)
    present = words.formula.chances  # type: ignore[attr-defined]
    yield _Case("coverage", words.objective, words.formula, present, lengths)
    counts, text = data.word_counts(), lift.case("dense text", rows)
    costs = counts.sum(axis=1)[np.sort(data.sample(counts.shape[0], rows))]
    objective = objectives.FacilityLocation(similarity="cosine")
    yield _Case("facility location", objective, text.formula, text.dense, costs)


def _by_select(case: _Case, k: int | None, budget: float | None) -> Summary:
    costs = None if budget is None else case.costs
    return select(case.rows, k, objective=case.objective, cost=costs, budget=budget)


def _by_sketch(case: _Case, k: int | None, budget: float | None) -> Summary:
    costs = None if budget is None else case.costs
    return Sketch(case.objective, k, budget=budget).update(case.rows, costs=costs).finish()


_WAYS = {"`select`": _by_select, "`Sketch`": _by_sketch}


def _ours(case: _Case, way: Any, budget: float) -> tuple[Summary, float, float]:
    """The summary and its seconds, and those of a run for as many picks."""
    seconds, summary = timing.warm(lambda: way(case, None, budget), budget=1.5)
    return summary, seconds, timing.warm(lambda: way(case, len(summary.ids), None), budget=1.5)[0]


def _apricot(case: _Case, budget: float) -> fresh.Run:
    rows, arrays = case.rows, {"rows": case.rows}
    if sparse.issparse(rows):
        arrays = {"values": rows.data, "columns": rows.indices, "starts": rows.indptr}
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := f"{folder}/rows.npz", costs=case.costs, **arrays)
        task = {"inputs": path, "objective": case.name, "budget": budget}
        target, python = (
            "benchmarks.workers.apricot_select:within",
            environments.python_of("apricot"),
        )
        return fresh.call(target, task, _PEER_SECONDS, python)


def _values(case: _Case, budget: float, ours: dict[str, Any], peer: Any) -> list[str]:
    def value(picks: Any) -> float:
        return scorer.score_within(case.formula, picks, case.costs, budget)

    best = value(greedy.within(case.formula, case.costs, budget))
    summaries = [summary for summary, _, _ in ours.values()]
    uniform = np.mean([value(_uniform(case.costs, budget, seed)) for seed in range(_UNIFORM_DRAWS)])
    found = [*(value(summary.ids) for summary in summaries), peer and value(peer), uniform]
    certified = [
        s.upper_bound_all_rows and value(s.ids) / s.upper_bound_all_rows for s in summaries
    ]
    shares = [*(each and each / best for each in found), *certified]
    return [f"{len(summaries[0].ids):,}", *map(share, shares)]


def _uniform(costs: np.ndarray, budget: float, seed: int) -> list[int]:
    picks = []
    for row in data.sample(len(costs), len(costs), 10 + seed).tolist():
        if costs[row] <= budget:
            picks.append(row)
            budget -= costs[row]
    return picks
