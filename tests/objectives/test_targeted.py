"""The objective targeted: what a user gets with default settings, its formula and its bound."""

from itertools import combinations

import numpy as np
import pyarrow as pa
import pytest
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from beam_submod import Sketch, SubmodError, check_objective, select
from beam_submod.methods.prices.terms import TermPrices, columns_of
from beam_submod.objectives import FeatureBased, Targeted
from benchmarks import scorer
from tests import formulas as F
from tests.helpers import ground_of, indices, streaming_sketch


def clusters(width, rows=2400):
    """Eight groups, of which the first is the tightest, and an example in each."""
    rng = np.random.default_rng(width)
    centres, groups = rng.normal(size=(8, width)) * 4, np.arange(rows) % 8
    spread = np.where(groups == 0, 0.6, 1.0)[:, None]
    points = centres[groups] + spread * rng.normal(size=(rows, width))
    return points[8:], groups[8:], points[:8]


def with_copies(points, examples):
    """Thirty near-copies each of the five rows nearest to every example, and each row's origin."""
    nearest = cdist(examples, points).argsort(axis=1)[:, :5]
    origins = np.append(np.arange(len(points)), np.repeat(nearest, 30))
    noise = np.random.default_rng(1).normal(size=(len(origins), points.shape[1]))
    return points[origins] + 0.02 * noise, origins


def as_vectors(points):
    return pa.table({"v": points.tolist()})


@pytest.mark.parametrize(("examples", "k"), [(1, 60), (3, 3), (3, 120)])
@pytest.mark.parametrize("kind", ["features", "vector"])
def test_picks_are_near_the_examples_serve_each_and_are_no_copies(kind, examples, k):
    points, groups, query = clusters(8 if kind == "features" else 48)
    rows, origins = with_copies(points, query[:examples])
    if kind == "features":
        summary = select(rows, k, query=query[:examples])
    else:
        summary = select(as_vectors(rows), k, vector="v", query=as_vectors(query[:examples]))
    picked = origins[summary.ids]
    assert len(set(picked)) == k
    counts = np.bincount(groups[picked], minlength=examples)
    assert len(counts) == examples and counts.min() >= 0.8 * k / examples
    assert summary.value >= 0.95 * summary.upper_bound


def test_where_there_are_no_copies_the_picks_are_the_nearest_rows():
    points = np.random.default_rng(0).normal(size=(3000, 32))
    picks = select(points[1:], 40, query=points[:1]).ids
    ranks = cdist(points[:1], points[1:])[0].argsort().argsort()
    assert ranks[picks].max() < 50


def test_copies_on_the_border_between_two_examples_count_once():
    points = np.random.default_rng(0).normal(size=(1500, 16))
    points[:, 0] *= np.arange(1500) % 2  # half of them are as near to one example as to the other
    query = np.outer([0.5, -0.5], np.eye(16)[0])
    rows, origins = with_copies(points, query)
    assert len(set(origins[select(rows, 30, query=query).ids])) == 30


def test_kept_rows_are_not_repeated_and_use_up_no_share():
    points, groups, query = clusters(8)
    rows, origins = with_copies(points, query[:2])
    labelled = cdist(query[:2], points).argsort(axis=1)
    labelled = np.append(labelled[0, :3], labelled[1, :100])
    picked = origins[select(rows, 40, query=query[:2], keep=points[labelled]).ids]
    assert len(set(picked) - set(labelled)) == 40
    assert np.bincount(groups[picked]).tolist() == pytest.approx([20, 20], abs=3)


def test_text_with_a_word_added_is_a_copy():
    rng = np.random.default_rng(0)
    texts = [
        " ".join(f"t{at % 10}w{word}" for word in rng.choice(40, 12, replace=False))
        for at in range(1500)
    ]
    query, origins = texts[:2], [*range(1500), *[0, 1, 10] * 20]
    texts += [f"{texts[origin]} again{at}" for at, origin in enumerate(origins[1500:])]
    picked = np.array(origins)[select(texts, 30, query=query, keep=texts[:1]).ids]
    assert len(set(picked) - {0}) == 30
    assert np.bincount(picked % 10).tolist() == pytest.approx([15, 15], abs=2)


rng = np.random.default_rng(0)
X = rng.random((12, 5))
X[8:] = X[:4] + rng.normal(size=(4, 5)) * [[0], [0.003], [0.01], [0.03]] * X[:4]
Q = rng.random((3, 5))
TEXTS = [" ".join(rng.choice(list("abcdefgh"), 4)) for _ in range(12)]
MIXED = pa.table({"x": X[:, 0], "c": list("abc") * 4})
CASES = {
    "rbf": (Targeted(query=Q), X),
    "cosine": (Targeted(query=Q, similarity="cosine"), X),
    "tanimoto": (Targeted(query=Q, similarity="tanimoto"), X),
    "function": (Targeted(query=Q, similarity=lambda A, B: 1 / (1 + cdist(A, B))), X),
    "sparse": (Targeted(query=csr_array(Q)), csr_array(X)),
    "text": (Targeted(query=["a b c", "f g"]), TEXTS),
    "categories": (Targeted(query=MIXED[:2]).on(features=["x"], categories=["c"]), MIXED),
    "categories, cosine": (
        Targeted(query=MIXED[:2], similarity="cosine").on(features=["x"], categories=["c"]),
        MIXED,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_it_is_submodular_and_survives_saving(name):
    assert check_objective(*CASES[name], trials=60) is None


def test_the_value_follows_the_formula():
    query = np.eye(3)
    rows = np.array([[3, 1, 0], [3, 0, 1], [0, 2, 1], [1, 1, 0], [3, 1, 0], [-1, -1, -1.0]])
    sims = F.cosine(rows, query).clip(0)
    roots = np.sqrt(sims)
    # Row 3 lies midway between two examples, row 4 is a copy, and row 5 is like no example.
    totals = [roots[0, 0] + roots[1, 0] + roots[3, 0] / 2, roots[2, 1] + roots[3, 1] / 2, 0]
    ground = ground_of(Targeted(query=query, similarity="cosine"), rows, 6)
    expected = np.mean(sims.max(axis=0) + np.sqrt(1 + np.array(totals)) - 1)
    assert ground.gained(ground.everything) == pytest.approx(expected)


def test_the_benchmarks_scorer_has_the_same_function_but_for_its_cells():
    points, _, query = clusters(48)
    rows = with_copies(points, query[:3])[0][-500:]
    ground = ground_of(Targeted(query=query[:3], similarity="cosine"), rows, 500)
    formula = scorer.Targeted(scorer.unit_rows(rows), scorer.unit_rows(query[:3]))
    for picks in (ground.everything[:50], ground.everything[50:]):
        assert ground.gained(picks) == pytest.approx(formula.value(picks), rel=0.05)


@pytest.mark.parametrize("keep", [None, [0, 5]])
@pytest.mark.parametrize("name", ["rbf", "text"])
def test_no_prices_give_a_bound_below_the_optimum(name, keep):
    ground = ground_of(*CASES[name], 3, keep=keep)
    best = max(ground.gained(indices(rows)) for rows in combinations(range(12), 3))
    (term,) = columns_of(ground, ground.everything, [TermPrices()])
    reached = term.reached(indices([1, 2, 3]))[0]
    for levels in [reached, *np.random.default_rng(2).random((200, 1)) * 2 * reached]:
        levels, scores = np.minimum(levels, term.ceiling), term.scores
        lines = term.lines(levels)
        assert lines[:, 2] @ lines[:, 3] + np.sort(scores(levels))[-3:].sum() >= best - 1e-12


def test_a_sketch_goes_on_from_its_bytes_and_bounds_every_row():
    points, _, query = clusters(8)
    objective = Targeted(query=query[:3], reference=points[::20])
    sketch = streaming_sketch(objective, 12, 256).update(points[:1200])
    summary = Sketch.from_bytes(sketch.to_bytes()).update(points[1200:]).finish()
    whole = select(points, 12, objective=objective)
    assert summary.stored < 1200 and summary.value >= 0.99 * whole.value
    assert whole.value <= summary.upper_bound <= 1.1 * summary.value


def test_a_query_is_read_by_the_names_or_places_of_the_columns():
    table = pa.table({"id": range(12), "a": X[:, 0], "b": X[:, 1]})
    wanted = select(X[:, :2], 2, query=X[4:6, :2]).ids
    assert select(table, 2, features=["a", "b"], query=table.select([2, 1])[4:6]).ids == wanted
    assert select(table, 2, features=["a", "b"], query=table[4:6].to_pylist()).ids == wanted
    assert select(table, 2, query=table.select([2, 1])[4:6]).ids == wanted
    assert select(X, 2, features=[1, 0], query=X[4:6]).ids == wanted


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (X, {"objective": Targeted()}, "targeted needs examples"),
        (X, {"query": Q[:0]}, "from 1 to 4,096 distinct rows, not 0"),
        (X, {"query": Q[0]}, r"query must have a row of numbers per record, not shape \(5,\)"),
        (X, {"query": Q * np.nan}, "query, row 0: column 0 is missing or NaN"),
        (X, {"query": Q[:, :4]}, "has 5 columns and the .* has 4"),
        (X, {"query": ["a b"]}, "the query has text or tokens, and the rows have 5 columns"),
        (X, {"query": Q, "objective": FeatureBased()}, "a query is for the objective targeted"),
        (X, {"query": MIXED}, "name the columns"),
        (MIXED, {"query": [{"x": 1}, {"y": 1}], "features": ["x"]}, "query, row 1: column 'x'"),
    ],
)
def test_a_bad_query_is_refused(data, options, message):
    with pytest.raises(SubmodError, match=message):
        select(data, 2, **options)
