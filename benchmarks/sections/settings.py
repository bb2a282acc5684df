"""What ε and the choice of algorithm cost and give."""

from typing import Any

from beam_submod import Sketch, Summary

from .. import baselines, timing
from ..problems import PROBLEMS, Problem
from ..results import Result, Size, Table, figure, megabytes, share
from ..scorer import score

_K = 50
_SETTINGS: tuple[dict[str, Any], ...] = (
    {},
    {"epsilon": 0.02},
    {"epsilon": 0.2},
    {"polish": False},
    {"algorithm": "randomized"},
    {"algorithm": "extension"},
)
_METHOD = f"""
`Sketch` with k = {_K}, warm, on a monotone and a non-monotone objective. `polish=False` shows what
the paper's algorithm finds by itself. *Stored rows* are those from which the final stage chooses.
*State* is the length of `to_bytes()`, which includes rows that wait for a full chunk.
"""


def run(size: Size) -> Result:
    rows = []
    for name in ("coverage", "directed-cut"):
        problem = PROBLEMS[name](size.limit)
        best = baselines.greedy_value(problem, _K)
        for settings in _SETTINGS:
            label = ", ".join(f"`{key}={value!r}`" for key, value in settings.items())
            rows.append([name, label or "defaults", *_cells(problem, best, settings)])
    header = ["objective", "setting", "seconds", "stored rows", "state MB", "guarantee"]
    return Result("Settings", _METHOD, [Table([*header, "value ÷ greedy"], rows)])


def _cells(problem: Problem, best: float, settings: dict[str, Any]) -> list[str]:
    def work() -> tuple[Sketch, Summary]:
        sketch = Sketch(problem.objective, _K, **settings).update(problem.rows)
        return sketch, sketch.finish()

    seconds, (sketch, summary) = timing.warm(work, budget=0.3)
    on_average = summary.guarantee is not None and summary.in_expectation
    return [
        figure(seconds),
        f"{summary.stored:,}",
        megabytes(len(sketch.to_bytes())),
        share(summary.guarantee) + (" in expectation" if on_average else ""),
        share(score(problem.formula, summary.ids, _K) / best),
    ]
