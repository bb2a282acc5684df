"""Gains and gradients against the formulas."""

import numpy as np
import pyarrow as pa
import pytest
from scipy.sparse import csr_array

from beam_submod import Sketch, SubmodError, check_objective
from beam_submod.objectives import (
    Coverage,
    DirectedCut,
    FacilityLocation,
    FeatureBased,
    GraphCut,
    LogDet,
    RelevanceDiversity,
    SetFunction,
    registry,
)
from tests import formulas as F
from tests import literal
from tests.helpers import ground_of, indices, prepared

N = 12
rng = np.random.default_rng(0)
X = rng.normal(size=(N, 4)) * [1, 10, 0.1, 3] + [0, 5, 0, -2]
P = rng.random((N, 6)) * (rng.random((N, 6)) < 0.6)
P[3], P[7] = 0, P[6]
W = F.random_graph(0, N + 2)[:N]  # with loops, and with edges to nodes that never arrive
SCORES, WEIGHTS = rng.normal(size=N), rng.random(6)
TEXTS = [" ".join(rng.choice(["Fox", "fox,", "été", "dog's", "42", "a_b"], 4)) for _ in range(N)]
COUNTS, WORDS = F.word_counts(TEXTS)
BY_WORD = np.array([{"fox": 3.0, "42": 0.0}.get(word, 1.0) for word in WORDS])
TOKENS = [{f"t{d}": value for d, value in enumerate(row) if value} for row in P]
K = F.rbf(F.standard(X), F.standard(X), 1 / 4)
TABLE = pa.table({"body": TEXTS, "v": P.tolist(), "other": SCORES})


def root_of_sums(rows):
    return np.sqrt(rows.sum(axis=0)).sum()


def root_of_totals(rows):
    return 2 + root_of_sums(rows)


def mix(a, f, b, g):
    return lambda S: a * f(S) + b * g(S)


CASES = {
    "facility rbf": (FacilityLocation(), X, F.facility_location(K)),
    "facility unscaled": (
        FacilityLocation(scale="none"),
        X,
        F.facility_location(F.rbf(X, X, 1 / X.var(axis=0).sum())),
    ),
    "facility gamma": (
        FacilityLocation(gamma=2.0),
        X,
        F.facility_location(F.rbf(F.standard(X), F.standard(X), 2)),
    ),
    "facility cosine": (
        FacilityLocation(similarity="cosine"),
        X,
        F.facility_location(F.cosine(X, X)),
    ),
    "facility reference": (
        FacilityLocation(reference=X[:5] + 1, gamma=0.1, scale="none"),
        X,
        F.facility_location(F.rbf(X, X[:5] + 1, 0.1)),
    ),
    "facility sparse": (FacilityLocation(), csr_array(P), F.facility_location(F.cosine(P, P))),
    "facility sparse rbf": (
        FacilityLocation(similarity="rbf"),
        csr_array(P),
        F.facility_location(F.rbf(P, P, 1 / P.var(axis=0).sum())),
    ),
    "facility text": (
        FacilityLocation(idf=False),
        TEXTS,
        F.facility_location(F.cosine(COUNTS, COUNTS)),
    ),
    "feature sqrt": (FeatureBased(), P, F.feature_based(P)),
    "feature log1p": (
        FeatureBased("log1p", weights=WEIGHTS),
        P,
        F.feature_based(P, np.log1p, WEIGHTS),
    ),
    "feature min sparse": (
        FeatureBased("min", cap=0.8, weights=dict(zip(np.arange(6), WEIGHTS, strict=True))),
        csr_array(P),
        F.feature_based(P, lambda total: np.minimum(total, 0.8), WEIGHTS),
    ),
    "feature text": (
        FeatureBased(weights={"FOX": 3, "42": 0}),
        TEXTS,
        F.feature_based(COUNTS, weights=BY_WORD),
    ),
    "coverage": (Coverage(WEIGHTS), P, F.coverage(P > 0, WEIGHTS)),
    "coverage text": (Coverage({"fox": 3, 42: 0}), TEXTS, F.coverage(COUNTS > 0, BY_WORD)),
    "coverage chances": (Coverage(probabilistic=True), TOKENS, F.coverage(P)),
    "log-det": (LogDet(sigma=0.5), X, F.log_det(K, 0.5)),
    "log-det cosine": (LogDet(similarity="cosine"), X, F.log_det(F.cosine(X, X))),
    "log-det sparse": (LogDet(), csr_array(P), F.log_det(F.cosine(P, P))),
    "log-det sparse rbf": (LogDet(gamma=0.7), csr_array(P), F.log_det(F.rbf(P, P, 0.7))),
    "graph-cut": (GraphCut(), X, F.graph_cut(K)),
    "graph-cut cosine": (
        GraphCut(similarity="cosine", penalty=2),
        X,
        F.graph_cut(F.cosine(X, X), 2),
    ),
    "graph-cut sparse": (GraphCut(penalty=0.3), csr_array(P), F.graph_cut(F.cosine(P, P), 0.3)),
    "relevance": (RelevanceDiversity(penalty=0.4), X, F.relevance_diversity(K, SCORES, 0.4)),
    "directed-cut": (DirectedCut(), csr_array(W), F.directed_cut(W)),
    "function": (SetFunction(root_of_totals), P, lambda S: root_of_totals(P[S])),
    "function sparse": (SetFunction(root_of_sums), csr_array(P), F.feature_based(P)),
    "sum": (
        0.7 * Coverage().on(text="body") + 0.3 * FacilityLocation().on(vector="v"),
        TABLE,
        mix(0.7, F.coverage(COUNTS > 0), 0.3, F.facility_location(F.cosine(P, P))),
    ),
    "sum with a function": (
        Coverage().on(features=[0, 1]) + 2 * SetFunction(root_of_totals),
        P,
        mix(1, F.coverage(P[:, :2] > 0), 2, lambda S: root_of_totals(P[S])),
    ),
}


def case(name):
    return *CASES[name], SCORES if name == "relevance" else None


@pytest.mark.parametrize("keep", [[], [1, 6]], ids=["plain", "keep"])
@pytest.mark.parametrize("name", CASES)
def test_gains_follow_the_formula(name, keep):
    objective, data, f, scores = case(name)
    ground = ground_of(objective, data, N, scores=scores, keep=keep or None)
    assert ground.empty_value == pytest.approx(f(keep), abs=1e-10)
    order = [row for row in np.random.default_rng(1).permutation(N).tolist() if row not in keep]
    for size in (5, 0, 9, 1):  # out of order, so that a state that is not cleared shows
        members, rest = order[:size], order[size:]
        true = np.array([f([*keep, *members, row]) - f(keep + members) for row in rest])
        assert ground.gains(indices(members), indices(rest)) == pytest.approx(true, abs=1e-10)
        assert ground.gained(indices(members)) == pytest.approx(f(keep + members) - f(keep))
        for floor in (0.0, float(np.median(true)), true.max() + 1):
            found = ground.gains(indices(members), indices(rest), floor)
            assert (found >= true - 1e-10).all()
            assert found[found >= floor] == pytest.approx(true[found >= floor], abs=1e-10)


@pytest.mark.parametrize("name", CASES)
def test_check_objective_passes(name):
    objective, data, _, scores = case(name)
    if name.endswith("sparse") and name.startswith("function"):
        data = data[:4]  # SciPy takes long to select rows
    assert check_objective(objective, data, scores=scores, trials=25) is None


def test_every_objective_has_a_case():
    covered = {term.objective.name for objective, *_ in CASES.values() for term in objective._terms}
    assert covered >= set(registry.BY_NAME) - {"targeted"}  # test_targeted.py has its formula


@pytest.mark.parametrize("keep", [[], [2]], ids=["plain", "keep"])
@pytest.mark.parametrize(
    "name",
    [
        "facility rbf",
        "facility cosine",
        "coverage chances",
        "graph-cut",
        "relevance",
        "directed-cut",
    ],
)
def test_closed_form_gradients_are_those_of_the_multilinear_extension(name, keep):
    objective, data, f, scores = case(name)
    _, function, rows = prepared(objective, data, 2, scores=scores, keep=keep or None)
    support = [5, 0, 7, 9, 6, 11]
    found = function.bind_extension(rows, len(support), 1 / 3, 0).gains_in_turn(indices(support))
    x = dict.fromkeys(keep, 1.0)
    for row, gradient in zip(support, found, strict=True):
        assert gradient == pytest.approx(literal.partial(f, x, row), abs=1e-6)
        x[row] = 1 / 3


def test_sampled_gradients_are_right_on_average():
    _, function, rows = prepared(SetFunction(root_of_sums), P, 2, keep=[2])
    support, x = indices([5, 0, 7, 9]), {2: 1.0, 5: 0.25, 0: 0.25, 7: 0.25, 9: 0.25}
    found = [
        function.bind_extension(rows, 4, 0.25, seed).gains(support, indices([11]))[0]
        for seed in range(200)
    ]
    assert np.mean(found) == pytest.approx(literal.partial(F.feature_based(P), x, 11), rel=0.02)


def test_graph_cut_scales_its_sample_to_the_data_and_then_claims_nothing():
    summary = Sketch(GraphCut(reference_size=10), 1).update(np.ones((40, 2))).finish()
    assert (summary.value, summary.guarantee) == (pytest.approx(40 - 1), None)
    assert Sketch(GraphCut(), 2).update(X).finish().guarantee > 0
    assert Sketch(GraphCut(penalty=1.1), 2).update(X).finish().guarantee is None


def test_a_sum_is_monotone_only_if_all_parts_are():
    assert prepared(Coverage() + FeatureBased(), P, 2)[1].monotone
    assert not prepared(Coverage() + GraphCut(), P, 2)[1].monotone


@pytest.mark.parametrize("bad", [np.nan, np.inf, None, "many"])
def test_a_value_that_is_not_finite_names_the_objective(bad):
    def unruly(rows):
        return bad if len(rows) == 2 else len(rows)

    with pytest.raises(SubmodError, match=r"SetFunction\(unruly\) gave .* set of 2 rows"):
        Sketch(SetFunction(unruly), 3).update(P).finish()


def test_an_overflowing_gain_names_the_objective():
    with pytest.raises(SubmodError, match=r"FeatureBased.*NaN or infinite"):
        Sketch(FeatureBased(weights=[1e300]), 1).update([[1e100]]).finish()
