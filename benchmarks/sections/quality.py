"""The other objectives: value against in-memory greedy, and time."""

import math
from functools import partial

from .. import baselines, timing
from ..problems import PROBLEMS, REFERENCE_ROWS
from ..results import Result, Size, Table, figure, share
from ..scorer import score

_ORDERS = ("shuffled", "sorted")
_IN_CERTIFICATES = ("feature-based", "coverage", "probabilistic coverage")
_METHOD = f"""
`Sketch` on all rows in one update. The columns from *shuffled* to *greedy on a sample* are values
divided by that of in-memory greedy over all rows, which has no guarantee for the last three
objectives. Both get the same function: the kernel width and graph-cut's {REFERENCE_ROWS} reference
rows are given. *Sorted* is ascending by row total, by score, or by the first column for the
objectives on points. The baselines are k uniform rows, and greedy on {baselines.SAMPLE_ROWS:,}
uniform rows. *Certified* is the lesser `value / upper_bound` of the two orders, for the objectives
that the section on certificates leaves out. The time is warm, for the shuffled rows.
"""


def run(size: Size) -> Result:
    rows = []
    for name, build in PROBLEMS.items():
        problem = build(size.limit)
        # Greedy's answer for a smaller k is a prefix of its answer for a larger one.
        greedy = baselines.greedy_picks(problem.formula, max(size.ks))
        sampled = baselines.greedy_on_sample(problem, max(size.ks))
        shuffled, ordered = (problem.arranged(order) for order in _ORDERS)
        for k in size.ks:
            summaries = [ordered.summary(k)]  # this run also compiles the kernels
            seconds, summary = timing.median(partial(shuffled.summary, k), budget=0.5)
            summaries.insert(0, summary)
            values = [score(problem.formula, summary.ids, k) for summary in summaries]
            for summary, value in zip(summaries, values, strict=True):
                if not math.isclose(summary.value, value, rel_tol=1e-5):
                    raise RuntimeError(f"{name}: Sketch says {summary.value}, the scorer {value}")
            for picks in (baselines.uniform(problem, k), sampled[:k]):
                values.append(score(problem.formula, picks, k))
            best = score(problem.formula, greedy[:k], k)
            certified = min(summary.value / summary.upper_bound for summary in summaries)
            cells = [share(value / best) for value in values]
            cells += ["" if name in _IN_CERTIFICATES else share(certified), figure(seconds)]
            rows.append([name, problem.source, str(k), *cells])
    header = ["objective", "data", "k", *_ORDERS, "uniform", "greedy on a sample", "certified"]
    return Result("The other objectives", _METHOD, [Table([*header, "seconds"], rows)])
