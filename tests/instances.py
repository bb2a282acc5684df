"""Problems small enough for brute force. Row e has the id e; rows arrive in `order`."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from beam_submod.objectives import Coverage, DirectedCut, SetFunction
from tests import formulas as F
from tests import literal


@dataclass
class Instance:
    objective: Any
    X: np.ndarray
    f: Any
    k: int
    order: list[int]
    keep: list[int] = field(default_factory=list)

    def value(self, picks):
        return self.f(self.keep + picks)

    @cached_property
    def optimum(self):
        return literal.optimum(self.value, [e for e in self.order if e not in self.keep], self.k)


def cut(W, k, order=None, keep=()):
    f, rows = F.directed_cut(W), range(len(W))
    if order in ("rising", "falling"):
        rows = sorted(rows, key=lambda e: f([e]), reverse=order == "falling")
    return Instance(DirectedCut(), W, f, k, list(rows), list(keep))


def oracle(f, rows, k, monotone=False):
    objective = SetFunction(lambda chosen: f([int(e) for (e,) in chosen.tolist()]), monotone)
    return Instance(objective, np.arange(rows)[:, None], f, k, list(range(rows)))


def greedy_trap(k=10):
    """Node 0 looks best and comes first, and all other nodes point only to it."""
    W = np.zeros((k + 1, k + 2))
    W[0, -1], W[1:, 0] = 1.01, 1.0
    return cut(W, k)


def independent(values, k):
    return cut(np.hstack([np.zeros((len(values),) * 2), np.array(values)[:, None]]), k)


def appendix_b(k=3, h=6):
    """The v's come first, then the u's, and w last."""
    w = h + k - 1
    return oracle(lambda S: k + sum(h <= e < w for e in S) if w in S else len(S), w + 1, k)


def coverage_minus_cost(seed):
    rng = np.random.default_rng(seed)
    holds = rng.random((8, 12)) < 0.4
    # The cost of a row is below its share of its tokens, so no set is negative.
    costs = (0.9 * holds / np.maximum(holds.sum(axis=0), 1)).sum(axis=1).tolist()
    tokens = [set(np.flatnonzero(row).tolist()) for row in holds]
    return oracle(
        lambda S: len(set().union(*(tokens[e] for e in S))) - sum(costs[e] for e in S), 8, 4
    )


def above_zero(seed, monotone):
    tokens = np.random.default_rng(seed).integers(9, size=(7, 3)).tolist()

    def f(S):
        return 6 + len({t for e in S for t in tokens[e]}) - (0 if monotone else 0.8 * len(S))

    return oracle(f, 7, 3, monotone)


def coverage(seed, keep=()):
    rng = np.random.default_rng(seed)
    chances = (rng.random((12, 15)) < 0.3) * rng.random((12, 15))
    objective, order = Coverage(probabilistic=True), np.argsort(chances.sum(axis=1)).tolist()
    return Instance(objective, chances, F.coverage(chances), 4, order, list(keep))


INSTANCES = {
    "cut": cut(F.random_graph(0, 12), 4),
    "cut rising": cut(F.random_graph(1, 12, 0.8), 6, "rising"),
    "cut falling": cut(F.random_graph(2, 12, 0.8), 3, "falling"),
    "cut k=1": cut(F.random_graph(3, 12), 1),
    "cut keep": cut(F.random_graph(4, 12), 3, keep=[2, 9]),
    "greedy trap": greedy_trap(),
    "one large row": independent([3.0] + [1.0] * 11, 10),
    "doubling rows": independent(2.0 ** np.arange(12), 3),
    "appendix B": appendix_b(),
    "coverage minus cost": coverage_minus_cost(0),
    "above zero": above_zero(0, monotone=False),
    "above zero, monotone": above_zero(1, monotone=True),
    "coverage": coverage(0),
    "coverage keep": coverage(1, keep=[5]),
}
