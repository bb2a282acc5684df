"""The benchmarks' scorer and greedy, against the formulas written out in loops."""

import itertools
import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

from benchmarks import scorer
from benchmarks.greedy import greedy
from benchmarks.paths import ROOT

N, GAMMA = 90, 0.4  # more rows than lazy greedy's first batch
RNG = np.random.default_rng(0)
POINTS, REFERENCE, SCORES = RNG.normal(size=(N, 3)), RNG.normal(size=(25, 3)), RNG.random(N)
CELLS = RNG.random((N, 12)) * (RNG.random((N, 12)) < 0.4)
CELLS[5] = 0
EDGES = RNG.random((N, N)) * (RNG.random((N, N)) < 0.2)  # with loops


def sim(a, b):
    return math.exp(-GAMMA * math.dist(a, b) ** 2)


def cosine(a, b):
    return a @ b / (math.hypot(*a) * math.hypot(*b) or 1)


RBF, COSINES, SPARSE_COSINES = (
    np.array([[measure(a, b) for a in rows] for b in rows])
    for measure, rows in ((sim, POINTS), (cosine, POINTS), (cosine, CELLS))
)


def cover(sims, S):
    return sims[list(S)].max(axis=0, initial=0).mean()


def feature_based(S):
    return sum(math.sqrt(sum(column[e] for e in S)) for column in CELLS.T)


def coverage(S):
    return sum(1 - math.prod(1 - column[e] for e in S) for column in CELLS.T)


def facility_location(S):
    return sum(max((sim(r, POINTS[e]) for e in S), default=0) for r in REFERENCE) / len(REFERENCE)


def cover_by_rbf(S):
    return cover(RBF, S)


def cover_by_cosine(S):
    return cover(COSINES, S)


def sparse_cover(S):
    return cover(SPARSE_COSINES, S)


def log_det(S):
    matrix = [[(a == b) + sim(POINTS[a], POINTS[b]) for a in S] for b in S]
    return math.log(np.linalg.det(matrix)) if S else 0


def graph_cut(S):
    inner = sum(sim(POINTS[a], POINTS[b]) for a in S for b in S)
    return sum(sim(POINTS[e], r) for e in S for r in REFERENCE) - 1.5 * inner


def relevance_diversity(S):
    pairs = sum(cosine(CELLS[a], CELLS[b]) for a, b in itertools.combinations(S, 2))
    return sum(SCORES[e] for e in S) - 0.8 * pairs


def directed_cut(S):
    return sum(EDGES[a, b] for a in S for b in range(N) if b not in S)


def weighted_sum(S):
    return 0.7 * log_det(S) + 0.3 * feature_based(S)


CASES = {
    feature_based: scorer.FeatureBased(CELLS),
    coverage: scorer.Coverage(sparse.csr_array(CELLS)),
    facility_location: scorer.FacilityLocation(POINTS, REFERENCE, GAMMA),
    cover_by_rbf: scorer.Cover(POINTS, GAMMA),
    cover_by_cosine: scorer.Cover(scorer.unit_rows(POINTS)),
    sparse_cover: scorer.Cover(scorer.unit_rows(sparse.csr_array(CELLS))),
    log_det: scorer.LogDet(POINTS, GAMMA),
    graph_cut: scorer.GraphCut(POINTS, REFERENCE, GAMMA, 1.5),
    relevance_diversity: scorer.RelevanceDiversity(sparse.csr_array(CELLS), SCORES, 0.8),
    directed_cut: scorer.DirectedCut(sparse.csr_array(EDGES)),
    weighted_sum: scorer.WeightedSum(
        ((0.7, scorer.LogDet(POINTS, GAMMA)), (0.3, scorer.FeatureBased(CELLS)))
    ),
}


@pytest.mark.parametrize("f", CASES)
@pytest.mark.parametrize("picks", [[], [5], [7, 5, 80], list(range(0, N, 4))])
def test_score_is_the_formula(f, picks):
    assert scorer.score(CASES[f], picks, N) == pytest.approx(f(picks))


@pytest.mark.parametrize("f", CASES)
@pytest.mark.parametrize("among", [None, np.arange(N)[::-3], np.array([8, 2, 40])])
def test_greedy_takes_the_best_row_until_none_adds_anything(f, among):
    k, left = 8, set(range(N) if among is None else among.tolist())
    picks = greedy(CASES[f], k, among).tolist()
    for step, pick in enumerate(picks):
        best = max(f([*picks[:step], e]) for e in left)
        assert f(picks[: step + 1]) == pytest.approx(best)
        assert best > f(picks[:step])
        left.remove(pick)
    assert len(picks) == k or all(f([*picks, e]) <= f(picks) + 1e-9 for e in left)


def test_greedy_goes_on_from_kept_rows():
    plain = greedy(CASES[cover_by_rbf], 8)
    formula = scorer.WithKept(CASES[cover_by_rbf], plain[:3])
    assert greedy(formula, 5).tolist() == plain[3:].tolist()
    assert scorer.score(formula, plain[3:], 5) == pytest.approx(cover_by_rbf(plain))


@pytest.mark.parametrize("picks", [[1, 1], [1, 2, 3], [-1]])
def test_an_infeasible_answer_gets_no_score(picks):
    with pytest.raises(ValueError, match="at most 2 distinct rows"):
        scorer.score(CASES[feature_based], picks, 2)


def test_scorer_and_greedy_do_not_import_the_package():
    code = "import sys, benchmarks.lift; sys.exit('beam_submod' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
