"""Values and bounds on input that invites cancellation. With k = 1 the bound has no slack."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from beam_submod import Sketch
from beam_submod.objectives import FacilityLocation, FeatureBased, LogDet, SetFunction
from beam_submod.objectives.facility_location import NearestPick
from beam_submod.objectives.function import NO_ROWS
from beam_submod.objectives.kernels import gains_over
from tests import formulas as F
from tests import literal
from tests.helpers import ground_of, prepared, streaming_sketch


def points(seed=0, columns=4):
    return np.random.default_rng(seed).normal(size=(300, columns))


def with_outlier(size):
    X = points()
    X[0] = size
    return X


def remote_cluster(seed):
    X = points(seed, 30) * 0.3
    X[:3] = X[0] * 20
    return X


NASTY = {
    **{f"outlier {size:g}": (with_outlier(size), 0.5) for size in (1e3, 1e10, 1e100)},
    **{f"gamma {gamma:g}": (points(), gamma) for gamma in (10, 1e6, 1e16)},
    **{f"remote cluster {seed}": (remote_cluster(seed), 1.0) for seed in range(4)},
    "offset": (points() + 1.7e9, 0.5),
    "two offsets": (points() + 1e8 * (np.arange(300) % 2)[:, None], 0.5),
}


@pytest.mark.parametrize("form", [np.asarray, csr_array], ids=["dense", "sparse"])
@pytest.mark.parametrize("name", NASTY)
def test_facility_location(name, form):
    X, gamma = NASTY[name]
    singles = F.rbf(X, X, gamma).mean(axis=1)
    objective = FacilityLocation(gamma=gamma, scale="none", reference=form(X))
    ground = ground_of(objective, form(X), 1, precise=False)
    assert ground.singles == pytest.approx(singles, rel=ground.function.rounding / 4)
    for sketch in (Sketch(objective, 1), streaming_sketch(objective, 1, 280)):
        summary = sketch.update(form(X)).finish()
        assert summary.value == pytest.approx(singles[summary.ids[0]], rel=1e-9)
        assert singles.max() * (1 - 1e-12) <= summary.upper_bound <= singles.max() * 1.001


def test_a_million_reference_rows_stay_within_the_margin():
    objective = FacilityLocation(gamma=1, scale="none", reference=np.zeros((1 << 20, 1)))
    _, function, rows = prepared(objective, np.full((2, 1), 0.6), 1)
    sims = np.full((2, 1 << 20), np.exp(-0.36), np.float32)  # the sum's errors all lean one way
    state = NearestPick(sims, sims[0] * 0)
    found = gains_over.compiled(state, NO_ROWS, NO_ROWS, rows.tags, 0.0, False)
    assert found == pytest.approx(np.exp(-0.36), rel=function.rounding / 4)
    assert function.rounding < 1e-4


def test_the_margin_grows_with_the_width():
    margins = [prepared(FacilityLocation(), points(0, d), 1)[1].rounding for d in (4, 4000)]
    assert margins[0] < 1e-4 < 4000 * 2.0**-24 < margins[1]


def test_exact_search_in_single_precision_does_not_claim_a_near_tie():
    X = np.linspace(1e-4, 0, 300)[:, None]
    objective = FacilityLocation(gamma=1, scale="none", reference=[[-1e-4], [0.0]])
    best = F.rbf(X, np.array([[-1e-4], [0.0]]), 1).mean(axis=1).max()
    assert Sketch(objective, 1, offline="exact").update(X).finish().upper_bound >= best


@pytest.mark.parametrize("sigma", [1e-3, 1, 1e9])
@pytest.mark.parametrize("form", [np.asarray, csr_array], ids=["dense", "sparse"])
def test_log_det_of_near_repeats_far_from_the_origin(sigma, form):
    X = np.repeat(points()[:3], 3, axis=0) + points(1)[:9] * 1e-3 + 1e8
    f = F.log_det(F.rbf(X, X, 0.5), sigma)
    sketch = streaming_sketch(LogDet(sigma=sigma, gamma=0.5, scale="none"), 5, 4)
    summary = sketch.update(form(X)).finish()
    assert len(summary.ids) == 5
    assert summary.value == pytest.approx(f(summary.ids), rel=1e-9, abs=0)
    assert summary.upper_bound >= literal.optimum(f, range(9), 5) * (1 - 1e-12)


@pytest.mark.parametrize("kept", [0.0, 1e12, 1e30])
@pytest.mark.parametrize("seed", range(3))
def test_feature_based_across_many_magnitudes(seed, kept):
    X = 10.0 ** np.random.default_rng(seed).uniform(-20, 20, (10, 3))
    keep = np.full((1, 3), kept)
    f = F.feature_based(np.vstack([X, keep]))
    summary = streaming_sketch(FeatureBased(), 3, 4, keep=keep).update(X).finish()
    assert summary.value == pytest.approx(f([10, *summary.ids]), rel=1e-12)
    best = literal.optimum(lambda S: f([10, *S]), range(10), 3)
    assert summary.upper_bound >= best * (1 - 1e-12)


def test_rounding_in_a_large_empty_value_is_no_gain():
    def flat(rows):
        return 1e6 + 1e-10 * bool(len(rows))

    assert Sketch(SetFunction(flat), 2).update(np.eye(3)).finish().ids == []


def test_a_sparse_row_too_small_to_square_counts_as_zeros():
    X = csr_array(np.array([[1e-200, 0], [0, 1.0]]))
    assert Sketch(FacilityLocation(), 2).update(X).finish().gains == pytest.approx([0.5, 0])
