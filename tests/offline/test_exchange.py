"""The closed forms of swaps and penalties against the objectives' definitions."""

import numpy as np
import pytest
from scipy import sparse

from beam_submod.certify.bounds import bound_of_all
from beam_submod.limits import Count
from beam_submod.methods.offline.exchange import Determinant, _inverted
from beam_submod.methods.offline.greedy import greedy, outside
from beam_submod.methods.offline.kernels import lazy_greedy, swap_members
from beam_submod.methods.offline.swap import swap_search
from beam_submod.methods.prices.tangent import tangent_bound
from beam_submod.objectives import GraphCut, LogDet, RelevanceDiversity
from tests import formulas as F
from tests import literal
from tests.helpers import fed, ground_of


def points(rows, columns=3):
    return np.random.default_rng(0).normal(size=(rows, columns))


@pytest.mark.parametrize("columns", [3, 40])
@pytest.mark.parametrize("sigma", [0.5, 2])
def test_log_det_finds_each_rows_best_swap(sigma, columns):
    X, gamma = points(42, columns) + 1e6, 1 / columns
    f = F.log_det(F.rbf(X, X, gamma), sigma)
    objective = LogDet(sigma=sigma, gamma=gamma, scale="none")
    whole = ground_of(objective, X, 6, keep=[40, 41])
    ground, members = whole.function.bind(whole.rows[:40], 6), list(range(6))

    def best_with(S, row):
        sets = [S, *([*S[:at], row, *S[at + 1 :]] for at in range(6))]
        return max(sets, key=lambda S: f([40, 41, *S]))

    swaps, rows = Determinant(ground, np.array(members)), np.arange(6, 40)
    gains = np.array([f([40, 41, *best_with(members, e)]) - f([40, 41, *members]) for e in rows])
    found = swaps.promising(rows)
    assert set(rows[gains > 2e-3]) <= set(found) and len(found) <= np.count_nonzero(gains) + 1
    assert gains[found[0] - 6] == pytest.approx(gains.max(), abs=2e-3)
    for row in rows.tolist():
        members = best_with(members, row)
    assert swaps.swapped(rows).tolist() == members


def test_ruling_rows_out_by_a_part_of_the_set_loses_no_swap(monkeypatch):
    monkeypatch.setattr("beam_submod.methods.offline.exchange._LARGE", 100)
    X = np.exp(points(2000))
    ground = ground_of(LogDet(gamma=0.1, scale="none"), X, 130)
    members = greedy(ground, 130, ground.everything[:1900])[0]
    swaps, rows = Determinant(ground, members), outside(ground, members)
    inverse = np.linalg.inv(np.eye(130) + F.rbf(X[members], X[members], 0.1))
    assert _inverted(swaps._among) == pytest.approx(inverse, abs=1e-10)
    sims = F.rbf(X[members], X[rows], 0.1)
    solved = inverse @ sims
    ratios = (np.outer(inverse.diagonal(), 2 - (sims * solved).sum(0)) + solved**2).max(0)
    left = swaps._uncertain(rows, 1 - inverse.diagonal().max())
    assert set() < set(rows[ratios > 1]) <= set(left) and len(left) < 0.95 * len(rows)


@pytest.mark.parametrize("columns", [1, 6, 40])
def test_log_dets_gains_over_many_members(columns):
    X = points(90, columns)
    ground = ground_of(LogDet(gamma=1 / columns, scale="none", sigma=0.5), X, 75)
    f, members = F.log_det(F.rbf(X, X, 1 / columns), 0.5), np.arange(75)
    true = np.array([f([*members, row]) - f(members) for row in range(75, 90)])
    assert ground.gains(members, np.arange(75, 90)) == pytest.approx(true, abs=1e-10)
    picks, gains = greedy(ground, 75, ground.everything)  # which stops rows early and resumes them
    assert gains.sum() == pytest.approx(f(picks), rel=1e-10)
    assert gains[-1] == pytest.approx(ground.gains(picks[:-1], outside(ground, picks[:-1])).max())


@pytest.mark.parametrize("penalty", [0.001, 30])
def test_greedy_in_blocks_is_greedy(penalty):
    X = np.tile(points(400, 5), (2, 1))  # each row ties with its copy
    objective = 0.5 * RelevanceDiversity(gamma=0.5, scale="none", penalty=penalty)
    ground = ground_of(objective, X, 62, scores=1 + X[:, 0] ** 2, keep=[3])
    rows, start = np.random.default_rng(0).permutation(800)[:790], np.array([5, 9])
    rows = rows[~np.isin(rows, start)]
    picks, gains = greedy(ground, 60, rows, start)
    same, theirs = ground.run(lazy_greedy, start, rows, ground.singles[rows], 60, ground.tiny)
    assert (picks % 400 == same % 400).all() and gains == pytest.approx(theirs)
    assert picks[0] == rows[rows % 400 == picks[0] % 400][0]  # the earlier copy
    assert (len(picks) == 60) == (penalty < 1)


@pytest.mark.parametrize("order", ["shuffled", "sorted"])
def test_log_dets_pool_and_swaps_reach_greedys_value(order):
    X = points(3000) if order == "shuffled" else np.sort(points(3000), axis=0)
    objective = LogDet(gamma=0.2, scale="none")
    ground = ground_of(objective, X, 20)
    picks, gains = greedy(ground, 20, ground.everything)
    selector = fed(objective, X, 20, cuts=[1000, 2000])
    best = selector.union.tags[selector.pool.best]
    assert len(set(best)) == 20 and ground.gained(best) == pytest.approx(selector.pool.best_gain)
    assert selector.pool.best_gain >= 0.995 * gains.sum()
    assert ground.gained(swap_search(ground, 20, picks)) > gains.sum()


def test_pairwise_swaps_are_those_of_the_general_loop():
    ground = ground_of(GraphCut(gamma=0.5, scale="none", penalty=2), points(300), 40)
    members = np.arange(40)
    for _ in range(4):
        ground.run(swap_members, members, ground.singles, ground.tiny * 1e3, 10**9)
    assert swap_search(ground, 40, np.arange(40)).tolist() == members.tolist() != list(range(40))
    scaled = ground_of(0.25 * GraphCut(gamma=0.5, scale="none", penalty=2), points(300), 40)
    assert swap_search(scaled, 40, np.arange(40)).tolist() == members.tolist()


@pytest.mark.parametrize("gamma", [0.01, 1, 300])
@pytest.mark.parametrize("size", [3, 32, 35, 99])
def test_penalties_in_blocks_are_those_of_the_definition(size, gamma):
    X = points(110)
    ground = ground_of(GraphCut(gamma=gamma, scale="none"), X, 100)
    f, members = F.graph_cut(F.rbf(X, X, gamma)), np.arange(size)
    rows = outside(ground, members)
    expected = [f([*members, row]) - f(members) for row in rows]
    assert ground.gains(members, rows) == pytest.approx(expected, rel=1e-10, abs=1e-10)
    picks, gains = greedy(ground, size, ground.everything)  # which resumes in mid-block
    assert gains.sum() == pytest.approx(f(picks), rel=1e-10, abs=1e-10)


@pytest.mark.parametrize("kept", [0, 2])
@pytest.mark.parametrize("name", ["log-det", "graph cut", "sparse relevance"])
def test_the_tangent_at_any_set_is_above_the_optimum(name, kept):
    X, scores, keep = points(12), None, list(range(10, 10 + kept))
    if name == "log-det":
        objective, f = LogDet(sigma=2, gamma=0.2, scale="none"), F.log_det(F.rbf(X, X, 0.2), 2)
    elif name == "graph cut":
        objective, f = GraphCut(gamma=0.2, scale="none"), F.graph_cut(F.rbf(X, X, 0.2))
    else:
        scores, sims = 1 + X[:, 0] ** 2, F.cosine(X.clip(0), X.clip(0))
        objective, f = RelevanceDiversity(penalty=0.7), F.relevance_diversity(sims, scores, 0.7)
        X = sparse.csr_array(X.clip(0))
    whole = ground_of(objective, X, 4, scores=scores, keep=keep or None)
    ground, rng = whole.function.bind(whole.rows[:10], 4), np.random.default_rng(0)
    best = literal.optimum(lambda S: f(keep + S), range(10), 4) - f(keep)
    for picks in [
        greedy(ground, 4, ground.everything)[0],
        *(rng.permutation(10)[:n] for n in range(5)),
    ]:
        assert best <= tangent_bound(ground, 4, picks, ground.gained(picks)) < np.inf


@pytest.mark.parametrize("objective", [LogDet(gamma=0.2), GraphCut(gamma=0.2)], ids=["det", "cut"])
def test_the_tangent_certifies_what_the_gains_cannot(objective):
    ground = ground_of(objective, points(300), 100)
    picks, gains = greedy(ground, 100, ground.everything)
    plain, tight = (
        bound_of_all(ground, Count(100), picks, gains, certify) for certify in (False, True)
    )
    assert gains.sum() / plain < 0.8 and 0.9 < gains.sum() / tight <= 1


def test_a_clipped_cosine_has_no_tangent():
    ground = ground_of(GraphCut(similarity="cosine"), points(12), 4)
    assert tangent_bound(ground, 4, np.arange(4), 0.0) == np.inf


@pytest.mark.parametrize("objective", [LogDet(gamma=0.2), GraphCut(gamma=0.2)], ids=repr)
def test_the_tangent_scales_with_the_objectives_weight(objective):
    picks, grounds = np.arange(3), [ground_of(w * objective, points(12), 4) for w in (1, 3)]
    plain, tripled = (tangent_bound(g, 4, picks, g.gained(picks)) for g in grounds)
    assert tripled == pytest.approx(3 * plain)
