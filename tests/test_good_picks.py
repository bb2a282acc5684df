"""The default's picks are good for all rows, whatever their order and however they come."""

import heapq
from functools import cache

import numpy as np
import pytest
from scipy import sparse

from beam_submod import Sketch, Summarize, select
from beam_submod.objectives import FacilityLocation
from tests.test_claims import every_entry, one_hot, share_covered, table_of
from tests.transforms.helpers import Runner

COSINE = FacilityLocation(similarity="cosine")


@cache
def short_texts():
    """One to three words each, most of them rare, so that no set serves most rows."""
    rng = np.random.default_rng(0)
    rows = np.repeat(np.arange(20_000), rng.choice([1, 2, 3], 20_000, p=[0.6, 0.3, 0.1]))
    chances = 1 / (np.arange(40_000) + 100.0) ** 0.8
    words = rng.choice(len(chances), len(rows), p=chances / chances.sum())
    counts = sparse.csr_array((np.ones(len(rows)), (rows, words)))
    unit = sparse.csr_array(counts / np.sqrt((counts**2).sum(axis=1))[:, None])
    return unit, sparse.csr_array(unit @ unit.T)


def cover(sims, picks):
    return sims[picks].max(axis=0).sum() / sims.shape[1]


def greedy(sims, costs, budget):
    best, picks = np.zeros(sims.shape[1]), []
    heap = [(-np.inf, row) for row in range(len(costs))]
    while heap and budget >= costs.min():
        row = heapq.heappop(heap)[1]
        cells = slice(*sims.indptr[row : row + 2])
        served, values = sims.indices[cells], sims.data[cells]
        gain = np.maximum(values - best[served], 0).sum() / costs[row]
        if heap and gain < -heap[0][0]:
            heapq.heappush(heap, (-gain, row))
        elif costs[row] <= budget:
            best[served] = np.maximum(best[served], values)
            picks.append(row)
            budget -= costs[row]
    return picks


def lift(sims, picks, costs, budget):
    order = np.random.default_rng(1).permutation(len(costs))
    uniform = cover(sims, order[np.cumsum(costs[order]) <= budget])
    return (cover(sims, picks) - uniform) / (cover(sims, greedy(sims, costs, budget)) - uniform)


@pytest.mark.parametrize("k", [100, 500, 1100, 1500])
def test_short_texts_get_greedys_value_and_a_guarantee_that_is_true(k):
    rows, sims = short_texts()
    for summary in select(rows, k), Sketch(FacilityLocation(), k).update(rows).finish():
        assert lift(sims, summary.ids, np.ones(20_000), k) >= 0.95
        assert 0 < summary.guarantee <= summary.value / summary.upper_bound + 1e-9


def test_short_texts_get_greedys_value_under_a_budget():
    (rows, sims), costs = short_texts(), np.random.default_rng(2).integers(1, 4, 20_000)
    summary = select(rows, cost=costs, budget=1500)
    assert lift(sims, summary.ids, costs, 1500) >= 0.95


def drifting():
    """Ten topics that only the first rows have, ten large ones and fifty small ones."""
    rng = np.random.default_rng(0)
    later = rng.permutation(np.repeat(range(10, 70), [1400] * 10 + [500] * 50))
    topics = np.r_[rng.integers(10, size=5000), later]
    return topics, table_of(np.eye(70, dtype="f4")[topics], price=np.ones(len(topics)))


@every_entry
def test_the_first_rows_do_not_decide(entry):
    topics, table = drifting()
    summary, picks = entry(table, COSINE, 6)
    assert share_covered(topics, picks) == pytest.approx(6 * 1400 / len(topics))
    assert summary.basis == "sample"
    assert summary.value >= summary.guarantee * summary.upper_bound


@pytest.mark.parametrize("passes", [1, 2])
@pytest.mark.parametrize("limit", [{"k": 6}, {"cost": "price", "budget": 6}], ids=["k", "budget"])
def test_the_first_night_does_not_decide(tmp_path, passes, limit):
    topics, table = drifting()
    state = {"save_state": tmp_path, "resume": tmp_path, "passes": passes}
    for night in table[:5000], table[5000:]:
        (summary,) = Runner().apply(
            Summarize.Globally(COSINE, vector="v", **limit, **state), [night]
        )
    picks = [record["at"] for record in summary.records]
    assert share_covered(topics, picks) == pytest.approx(6 * 1400 / len(topics))


def awkward(rng):
    """Topics of any skew and order, as sparse or as noisy dense rows, and k."""
    count, kinds = int(rng.choice([3000, 5000, 30_000])), int(rng.choice([30, 1000, 20_000]))
    chances = (np.arange(kinds) + 1.0) ** -rng.choice([0, 0.5, 1.5])
    topics = rng.choice(kinds, count, p=chances / chances.sum())
    topics = [topics, np.sort(topics), np.sort(topics)[::-1].copy()][rng.integers(3)]
    if rng.random() < 0.5:
        return one_hot(topics), int(rng.choice([1, 7, 200]))
    rows = rng.normal(size=(kinds, 12))[topics] + rng.choice([0, 0.3]) * rng.normal(
        size=(count, 12)
    )
    return rows / np.linalg.norm(rows, axis=1, keepdims=True), int(rng.choice([1, 7, 200]))


@pytest.mark.parametrize("seed", range(12))
def test_the_default_is_never_clearly_below_a_uniform_sample(seed):
    rng = np.random.default_rng(seed)
    rows, k = awkward(rng)

    def value(picks):
        nearest = (rows[picks] @ rows.T).max(axis=0)
        return (nearest if sparse.issparse(rows) else nearest.clip(0)).sum() / rows.shape[0]

    uniform = [value(rng.choice(rows.shape[0], k, replace=False)) for _ in range(8)]
    for summary in select(rows, k, objective=COSINE), Sketch(COSINE, k).update(rows).finish():
        assert value(summary.ids) >= np.mean(uniform) - np.std(uniform) - 1e-9
