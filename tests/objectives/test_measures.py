"""Tanimoto and a user's own similarity, in each objective that has a similarity."""

import numpy as np
import pyarrow as pa
import pytest
from scipy.sparse import csr_array

from beam_submod import Sketch, SubmodError, check_objective, select
from beam_submod.errors import FormatError
from beam_submod.methods.prices.tangent import tangent_bound
from beam_submod.objectives import FacilityLocation, GraphCut, LogDet, RelevanceDiversity, blocks
from beam_submod.objectives.measures import custom
from beam_submod.objectives.similarity import place, to_reference
from tests import formulas as F
from tests import literal
from tests.helpers import ground_of, indices, prepared, streaming_sketch

N = 12
rng = np.random.default_rng(0)
BITS = rng.random((N, 150)) < 0.4
BITS[3], BITS[7] = False, BITS[6]
COUNTS = BITS * rng.integers(1, 4, BITS.shape)
FEW_BITS = rng.random((N, 400)) < 0.01 + 0.5 * (np.arange(400) == 0)
X, SCORES = rng.normal(size=(N, 3)), rng.random(N)


def faded(A, B):
    """An inner product under which a row's similarity to itself is not 1."""
    return F.laplacian(A, B) / np.outer(1 + A[:, 0] ** 2, 1 + B[:, 0] ** 2)


def of_sparse(A, B):
    return F.tanimoto(A.toarray(), B.toarray())


def on_bits(rows):
    return [np.flatnonzero(row).tolist() for row in rows]


def formula(cls, sims):
    if cls is RelevanceDiversity:
        return F.relevance_diversity(sims, SCORES, 0.1)
    return {FacilityLocation: F.facility_location, LogDet: F.log_det, GraphCut: F.graph_cut}[cls](
        sims
    )


def scores_for(cls):
    return SCORES if cls is RelevanceDiversity else None


CLASSES = FacilityLocation, LogDet, GraphCut, RelevanceDiversity
FORMS = {
    "booleans": (BITS, BITS),
    "few bits": (FEW_BITS.astype(np.uint8), FEW_BITS),
    "counts": (COUNTS, COUNTS),
    "sparse counts": (csr_array(COUNTS), COUNTS),
    "sets": (list(map(set, on_bits(BITS))), BITS),
    "column of on-bits": (pa.table({"bits": on_bits(FEW_BITS)}), FEW_BITS),
    "vector of booleans": (pa.table({"bits": BITS.tolist()}), BITS),
    "vector as a bit string": (pa.table({"bits": ["".join(map(str, 1 * r)) for r in BITS]}), BITS),
    "repeated tokens": ([[f"t{d}" for d in np.repeat(range(150), r)] for r in COUNTS], COUNTS),
    "text": ([" ".join(f"w{d}" for d in row) for row in on_bits(BITS)], BITS),
}


@pytest.mark.parametrize("name", FORMS)
def test_tanimoto_of_each_form_of_fingerprint(name):
    data, cells = FORMS[name]
    objective = FacilityLocation(similarity="tanimoto")
    objective = objective.on(vector="bits") if name.startswith("vector") else objective
    _, function, rows = prepared(objective, data, 2)
    points = place(function.fits[0], rows.matrices[0])
    sims = to_reference({**function.fits[0], "reference": points}, points[:9], precise=True)
    assert sims == pytest.approx(F.tanimoto(cells[:9], cells), abs=1e-15)


def test_bit_strings_that_are_read_as_text_get_a_note():
    sketch = Sketch(FacilityLocation(similarity="tanimoto"), 1)
    assert "single token" in sketch.update(["0110", "0111"]).finish().notes[0]
    assert not sketch.update(["0110 0111"]).finish().notes


CASES = {
    "bits": ("tanimoto", BITS, F.tanimoto(BITS, BITS)),
    "counts": ("tanimoto", COUNTS, F.tanimoto(COUNTS, COUNTS)),
    "function": (faded, X, faded(X, X)),
    "function of tokens": (of_sparse, FORMS["sets"][0], F.tanimoto(BITS, BITS)),
}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "_ROWS", 5)


@pytest.mark.parametrize("cls", CLASSES)
@pytest.mark.parametrize("name", CASES)
def test_gains_follow_the_formula(name, cls):
    similarity, data, sims = CASES[name]
    f, keep = formula(cls, sims), [1, 6]
    ground = ground_of(cls(similarity=similarity), data, N, scores=scores_for(cls), keep=keep)
    order = [row for row in np.random.default_rng(1).permutation(N).tolist() if row not in keep]
    for size in (5, 0, 9, 1):
        members, rest = order[:size], order[size:]
        true = [f([*keep, *members, row]) - f(keep + members) for row in rest]
        assert ground.gains(indices(members), indices(rest)) == pytest.approx(true, abs=1e-10)
        assert ground.empty_value + ground.gained(indices(members)) == pytest.approx(
            f(keep + members)
        )


def test_a_function_has_the_gradients_of_the_multilinear_extension():
    _, function, rows = prepared(GraphCut(similarity=faded), X, 2)
    found = function.bind_extension(rows, 3, 0.25, 0).gains_in_turn(indices([5, 0, 7]))
    true = literal.partial(F.graph_cut(faded(X, X)), {5: 0.25, 0: 0.25}, 7)
    assert found[-1] == pytest.approx(true, abs=1e-6)


@pytest.mark.parametrize("cls", CLASSES)
def test_a_function_streams_through_bytes_under_a_true_bound(cls):
    objective = cls(similarity=faded, reference=X)
    f, scores = formula(cls, faded(X, X)), scores_for(cls)
    sketch = streaming_sketch(objective, 3, 4).update(X, scores=scores)
    summary = Sketch.from_bytes(sketch.to_bytes(), objective=objective).finish()
    assert summary.value == pytest.approx(f(summary.ids))
    assert summary.upper_bound >= literal.optimum(f, range(N), 3) >= summary.value - 1e-9
    with pytest.raises(FormatError, match="pass it again as objective="):
        Sketch.from_bytes(sketch.to_bytes())
    with pytest.raises(SubmodError, match=r"faded.* is now .*laplacian"):
        Sketch.from_bytes(sketch.to_bytes(), objective=cls(similarity=F.laplacian, reference=X))


@pytest.mark.parametrize("similarity", ["tanimoto", F.tanimoto])
def test_refined_picks_and_their_weights(similarity):
    labels = np.repeat(range(3), [300, 200, 100])
    rows = (labels[:, None] == np.arange(30) // 10) ^ (
        np.random.default_rng(2).random((600, 30)) < 0.03
    )
    objective = FacilityLocation(similarity=similarity, reference_size=64)
    summary = select(rows, 3, objective=objective, weights=True)
    assert labels[summary.ids].tolist() == [0, 1, 2] and summary.weights == [300, 200, 100]
    assert summary.value_all_rows == pytest.approx(
        F.tanimoto(rows[summary.ids], rows).max(0).mean()
    )


@pytest.mark.parametrize("similarity", ["tanimoto", "cosine"])
def test_the_tangent_holds_at_a_pick_that_is_an_empty_row(similarity):
    rows, scores = csr_array(np.array([[0.0, 0], [1, 0], [0, 1]])), np.array([1.0, 1.2, 1.2])
    objective = RelevanceDiversity(similarity=similarity, penalty=1)
    ground = ground_of(objective, rows, 1, scores=scores)
    assert tangent_bound(ground, 1, indices([0]), 1.0) == pytest.approx(1.2 + 0.5)


def test_there_is_no_tangent_for_a_function():
    ground = ground_of(GraphCut(similarity=faded), X, 1)
    assert tangent_bound(ground, 1, indices([0]), 1.0) == np.inf


def test_a_function_gets_copies_and_a_limited_number_of_pairs():
    def careless(A, B):
        assert len(A) * len(B) <= custom.PAIRS
        sims = F.laplacian(A, B)
        A[:], B[:] = 0, 0
        return sims * (1 + 1e-7)

    rows = np.random.default_rng(3).normal(size=(300, 2))
    ground = ground_of(FacilityLocation(similarity=careless), rows, 1)
    assert ground.singles == pytest.approx(F.laplacian(rows, rows).mean(axis=1))
    assert ground.states[0].sims.max() == 1


def within_one(A, B):
    return np.abs(A[:, :1] - B[:, 0]) <= 1


def lopsided(A, B):
    return F.laplacian(A, B) / (1 + A[:, :1] ** 2)


FAULTS = {
    "one for each row": (
        lambda A, B: np.ones(len(A)),
        r"gave the shape \(\d+,\) .* not \(\d+, \d+\)",
    ),
    "nothing": (lambda A, B: None, "must return a matrix of real numbers, not None"),
    "nan": (lambda A, B: F.laplacian(A, B) * np.nan, r"gave nan for \[.*\] and \["),
    "negative": (F.cosine, "similarity cosine gave -0.* from 0 to 1"),
    "above one": (lambda A, B: 2 * F.laplacian(A, B), "gave 2 for"),
    "lopsided": (lopsided, "similarity lopsided is not symmetric"),
}


@pytest.mark.parametrize("cls", CLASSES)
@pytest.mark.parametrize("name", FAULTS)
def test_a_faulty_function_stops_the_selection(name, cls):
    function, message = FAULTS[name]
    with pytest.raises(SubmodError, match=message):
        Sketch(cls(similarity=function), 2).update(X, scores=scores_for(cls)).finish()


def test_only_log_det_needs_a_semidefinite_function():
    line = np.array([[0.0], [1], [2], [9]])
    with pytest.raises(SubmodError, match="not positive semidefinite"):
        Sketch(LogDet(similarity=within_one), 2).update(line).finish()
    with pytest.raises(
        SubmodError, match=r"rows \[[012], [012], [012]\] has the eigenvalue -0.414"
    ):
        check_objective(LogDet(similarity=within_one), line)
    assert check_objective(GraphCut(similarity=within_one), line, trials=20) is None


def test_log_det_notices_an_indefinite_set_whose_rows_lie_far_apart():
    line = 10.0 * np.arange(200)[:, None]
    line[[100, 199]] = [[1], [2]]
    ground = ground_of(LogDet(similarity=within_one, sigma=0.1), line, 3)
    with pytest.raises(SubmodError, match="not positive semidefinite"):
        ground.gained(indices([0, 199, 100]))


def by_the_largest_distance(A, B):
    distances = np.abs(A[:, None] - B[None]).sum(axis=2)
    return 1 - distances / (1 + distances.max())


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lopsided, r"not symmetric: rows \d+ and \d+ have"),
        (by_the_largest_distance, r"depends on the other rows of a call: rows \d+ and \d+"),
        (lambda A, B: np.full((len(A), len(B)), rng.random()), "not deterministic"),
    ],
)
def test_check_objective_names_the_rows(function, message):
    with pytest.raises(SubmodError, match=message):
        check_objective(FacilityLocation(similarity=function), X)


@pytest.mark.parametrize("cls", CLASSES)
def test_check_objective_passes_a_function_in_single_precision(cls):
    def single(A, B):
        return (1 + F.cosine(A.astype(np.float32), B.astype(np.float32))) / 2

    assert check_objective(cls(similarity=single), X, scores=scores_for(cls), trials=20) is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: select(X, 2, objective=LogDet(similarity="tanimoto")),
            "row 1: column 0 has -1.31.*tanimoto",
        ),
        (lambda: LogDet(similarity="tanimoto", reference=X), "reference, row 1: .* not negative"),
        (lambda: LogDet(similarity="tanimoto", scale="standard"), "gives negative values"),
        (lambda: LogDet(similarity=faded, gamma=1), "means nothing for your own similarity"),
        (lambda: LogDet(similarity="tests.formulas:laplacian"), "tanimoto, or a function"),
        (lambda: Sketch(LogDet(similarity="tanimoto").on(categories=[0]), 1), "neither categories"),
        (lambda: custom.imported({"similarity": "tests.formulas:none"}), "cannot be imported"),
        (lambda: custom.imported({"similarity": "math:pi"}), "is a float, not a function"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(SubmodError, match=message):
        call()
