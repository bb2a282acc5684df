"""`Sketch` as users meet it."""

import datetime as dt
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy.sparse import coo_matrix, csr_array

from beam_submod import Offline, Sketch, SubmodError
from beam_submod.methods.thresholds.plan import ALGORITHMS
from beam_submod.objectives import (
    Coverage,
    DirectedCut,
    FacilityLocation,
    FeatureBased,
    GraphCut,
    LogDet,
    RelevanceDiversity,
    SetFunction,
)
from tests import formulas as F
from tests.helpers import streaming_sketch

X = np.random.default_rng(0).random((9000, 5)) ** 6
both_paths = pytest.mark.parametrize("chunk_rows", [4, 4096], ids=["streamed", "whole"])


@pytest.mark.parametrize("objective", [FeatureBased(), FacilityLocation(reference=X[:50])], ids=str)
def test_the_answer_does_not_depend_on_the_batches_or_on_finishing_early(objective):
    sketch = Sketch(objective, 8)
    for part in np.split(X, [0, 1, 4095, 4096, 4100, 8999]):
        sketch.update(part).finish()
    summary = sketch.finish()
    assert summary == Sketch(objective, 8).update(X).finish()
    assert (summary.seen, summary.basis) == (9000, "fixed") and summary.stored < 600


def test_ids_point_at_the_right_rows_across_batches():
    sketch, names = Sketch(FeatureBased(), 8), np.array([f"row {i}" for i in range(len(X))])
    for rows in np.array_split(np.arange(len(X)), 7):
        sketch.update(X[rows], ids=names[rows])
    summary = sketch.finish()
    picks = [int(name.split()[1]) for name in summary.ids]
    assert picks == Sketch(FeatureBased(), 8).update(X).finish().ids
    assert summary.value == pytest.approx(F.feature_based(X)(picks))


def test_the_caller_may_reuse_its_array():
    sketch, buffer = Sketch(FeatureBased(), 8), np.empty((3000, 5))
    for part in np.split(X, 3):
        buffer[:] = part
        sketch.update(buffer)
    buffer[:] = 0
    assert sketch.finish() == Sketch(FeatureBased(), 8).update(X).finish()


def test_the_basis_says_where_f_came_from():
    objective = FacilityLocation(reference_size=32)
    assert Sketch(objective, 3).update(X).finish().basis == "sample"
    assert Sketch(objective, 3).update(X[:5000]).update(X[5000:]).finish().basis == "first rows"


def test_with_ids_the_sample_does_not_depend_on_the_order():
    objective = FacilityLocation(reference_size=32)
    orders = np.arange(len(X)), np.arange(len(X))[::-1]
    sketches = [Sketch(objective, 3, polish=False).update(X[ids], ids) for ids in orders]
    fits = [sketch._selection.thresholds.function.fits for sketch in sketches]
    assert (fits[0][0]["reference"] == fits[1][0]["reference"]).all()


@both_paths
@pytest.mark.parametrize("k", [11, 12, 50])
@pytest.mark.parametrize(
    "objective", [FeatureBased(), Coverage(), FacilityLocation(), LogDet(), GraphCut()], ids=type
)
def test_tied_and_zero_rows_with_k_near_n(objective, k, chunk_rows):
    for rows in (np.zeros((12, 3)), np.ones((12, 3)), np.tile(np.eye(4)[:, :3], (3, 1))):
        summary = streaming_sketch(objective, k, chunk_rows).update(rows).finish()
        assert len(set(summary.ids)) == len(summary.ids) == len(summary.gains) <= k
        assert summary.gains == sorted(summary.gains, reverse=True)
        assert all(gain > 1e-9 for gain in summary.gains)
        assert sum(summary.gains) == pytest.approx(summary.value)
        assert summary.value <= summary.upper_bound
        assert any("instead of" in note for note in summary.notes) == (len(summary.ids) < k)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("offline", ["random-greedy", "guided", "interlaced", "exact"])
def test_fewer_rows_than_a_step_wants(algorithm, offline):
    options = {"algorithm": algorithm, "offline": offline}
    summary = streaming_sketch(Coverage(), 30, 2, **options).update(np.eye(3)).finish()
    assert sorted(summary.ids) == [0, 1, 2]
    assert summary.notes == ["3 picks instead of 30: there were no more usable rows"]
    nothing = Sketch(Coverage(), 3, polish=False, **options).update(np.zeros((5, 2))).finish()
    assert (nothing.ids, nothing.value, nothing.upper_bound) == ([], 0, 0)


@pytest.mark.parametrize(
    "empty", [[], np.zeros((0, 3)), csr_array((0, 3)), pd.DataFrame({"a": np.zeros(0)})], ids=type
)
def test_no_rows(empty):
    summary = Sketch(FacilityLocation(), 3).update(empty).finish()
    assert (summary.ids, summary.value, summary.seen) == ([], 0, 0)


@both_paths
def test_a_row_delivered_twice_is_picked_once(chunk_rows):
    sketch = streaming_sketch(FeatureBased(), 5, chunk_rows)
    sketch.update(X[[0, 1, 0, 2]], ids=[7, 8, 7, 9]).update(X[[1, 2]], ids=["8", 9.0])
    summary = sketch.finish()
    assert sorted(summary.ids) == [7, 8, 9]
    assert "3 rows repeated the id of a stored row and were skipped" in summary.notes[-1]


@pytest.mark.parametrize("rows", [200, 9000], ids=["whole", "streamed"])
@pytest.mark.parametrize("source", ["features", "ids", "outside"])
def test_picks_complement_the_kept_rows(rows, source):
    data = X[:rows]
    first = Sketch(FeatureBased(), 4).update(data).finish().ids
    keep = np.array([[90.0, 90, 90, 0, 0]]) if source == "outside" else data[first]
    sketch = Sketch(FeatureBased(), 4, keep=keep, keep_ids=first if source == "ids" else None)
    summary = sketch.update(data[:100]).update(data[100:]).finish()
    f, kept = F.feature_based(np.vstack([data, keep])), list(range(rows, rows + len(keep)))
    assert len(summary.ids) == 4 and summary.value == pytest.approx(f(kept + summary.ids))
    assert sum(summary.gains) == pytest.approx(summary.value - f(kept))
    if source == "outside":
        assert summary.value > f(kept + first)
    else:
        assert not set(summary.ids) & set(first)


@pytest.mark.parametrize("objective", [FacilityLocation(), LogDet(), GraphCut()], ids=type)
@pytest.mark.parametrize("options", [{}, {"polish": False}], ids=str)
def test_no_rows_but_kept_ones(objective, options):
    sketch = Sketch(objective, 2, keep=X[:3], **options)
    assert sketch.finish().ids == sketch.update(X[:3]).finish().ids == []


FRAME = pd.DataFrame(X[:60], columns=list("abcde"))
FORMS = {
    "lists": X[:60].tolist(),
    "Fortran order": np.asfortranarray(X[:60]),
    "COO": coo_matrix(X[:60]),
    "pandas": FRAME.assign(name="x").set_axis(range(100, 160)),
    "pandas by number": pd.DataFrame(X[:60]),
    "pandas nullable": FRAME.convert_dtypes(),
    "Arrow": pa.concat_tables(
        [pa.table(FRAME[:20].to_dict("list")), pa.table(FRAME[20:].to_dict("list"))]
    ),
    "Arrow batch": pa.RecordBatch.from_pandas(FRAME.assign(name="x")),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_the_same_rows_gives_the_same_picks(form):
    expected = Sketch(FeatureBased(), 5).update(X[:60]).finish()
    found = Sketch(FeatureBased(), 5).update(FORMS[form]).finish()
    assert (found.ids, found.value) == (expected.ids, pytest.approx(expected.value))


@pytest.mark.parametrize("table", [pd.DataFrame, pa.table])
def test_named_columns_of_a_table(table):
    days = [dt.date(2024, 1, day) for day in (1, 2, 3)]
    columns = {"n": [900, 5, 6], "day": days, "body": ["a", "A b, c", "d a"], "s": [1.0, 9, 8]}
    data = table(columns | {"v": [[1.0, 0], [0, 1.0], [0, 2.0]]})

    def picks(objective, **options):
        return Sketch(objective, 2).update(data, **options).finish().ids

    assert picks(Coverage().on(text="body"), ids="day") == days[1:]
    assert picks(FeatureBased(), ids="n") == [5, 6]  # the id is no feature
    assert picks(RelevanceDiversity(penalty=20).on(vector="v", score="s")) == [1, 0]
    assert Sketch(Coverage(), 2).update(data["body"]).finish().ids == [1, 2]


def test_a_batch_of_empty_token_lists():
    assert Sketch(Coverage(), 2).update([[]]).update([["a"]]).update([[], []]).finish().ids == [1]


def test_nodes_are_named_by_their_ids():
    edges = [["b", "c", "d"], ["a", "e"], ["x", "y"]]
    assert Sketch(DirectedCut(), 2).update(edges, ids=["a", "b", "z"]).finish().ids == ["a", "z"]


ROW = [1.0] * 5
BAD_UPDATES = [
    ({"X": [ROW, [1, np.nan, 1, 1, 1]]}, "X, row 1: column 1 is missing or NaN"),
    ({"X": [[1, 1, np.inf, 1, 1]]}, "row 0: column 2 is infinite"),
    ({"X": [[1, 1, 1, 1, -2]]}, "has -2, and feature-based needs values that are not negative"),
    ({"X": np.ma.masked_equal([ROW], 1.0)}, "missing or NaN"),
    ({"X": [[1.0, 2.0]]}, "with 2 columns, but the earlier rows were features with 5 columns"),
    ({"X": ["text"]}, "X is text, but the earlier rows were features"),
    ({"X": ["text", None]}, "row 1: is missing"),
    ({"X": [ROW, [1.0]]}, "not a rectangle of numbers"),
    ({"X": [[10**400] * 5]}, "not a rectangle of numbers"),
    ({"X": csr_array(np.array([ROW]) * 1j)}, "not a rectangle of numbers"),
    ({"X": ROW}, r"a row of numbers per record, not shape \(5,\)"),
    ({"X": "text"}, "must be a 2-D array, a table or a list, not str"),
    ({"X": {"a": [1], "b": [2]}}, "must be a 2-D array, a table or a list, not dict"),
    ({"X": iter([ROW])}, "must be a 2-D array"),
    ({"X": np.zeros((1, 70_000))}, "70,000 dimensions"),
    ({"X": pd.DataFrame({"a": [True]})}, "no numeric column"),
    ({"X": FRAME.assign(c=np.nan)}, r"row 0: column 'c' is missing or NaN \(and 59 more"),
    ({"X": FRAME, "ids": "aa"}, "no column 'aa'; did you mean 'a'"),
    ({"X": [ROW], "ids": [1]}, "give ids with every update or with none"),
    ({"X": [ROW], "ids": [1, 2]}, "2 ids for 1 rows"),
    ({"X": [ROW], "ids": [None]}, "ids, row 0: the id is missing"),
    ({"X": [ROW], "scores": [1]}, "the objective does not use any"),
]


@pytest.mark.parametrize(("arguments", "message"), BAD_UPDATES, ids=[m for _, m in BAD_UPDATES])
def test_a_bad_update_is_explained_and_changes_nothing(arguments, message):
    sketch = Sketch(FeatureBased(), 3).update(X[:4200])
    before = sketch.to_bytes()
    with pytest.raises(SubmodError, match=message):
        sketch.update(**arguments)
    assert sketch.to_bytes() == before


def test_a_function_that_raises_in_a_later_chunk_changes_nothing():
    def touchy(rows):
        if (rows == 13).any():
            raise KeyError("unlucky")
        return np.sqrt(rows.sum())

    sketch = streaming_sketch(SetFunction(touchy, monotone=True), 2, 4)
    before = sketch.update(np.arange(6.0)[:, None]).to_bytes()
    with pytest.raises(KeyError, match="unlucky"):
        sketch.update(np.arange(6.0, 20)[:, None])
    assert sketch.to_bytes() == before
    assert sketch.update([[50.0]]).finish().ids == [6, 5]


BAD_SETTINGS = [
    (lambda: Sketch(Coverage, 3), "objective must be one of"),
    (lambda: Sketch(Coverage(), 0), "k must be from 1 to"),
    (lambda: Sketch(Coverage(), 20_001), "k must be from 1 to 20,000"),
    (lambda: Sketch(Coverage(), 2.5), "k must be a whole number"),
    (lambda: Sketch(Coverage(), 3, epsilon=0), "epsilon must be at least"),
    (lambda: Sketch(Coverage(), 3, algorithm="fast"), "algorithm must be one of deterministic"),
    (lambda: Sketch(Coverage(), 3, offline=len), r"pass Offline\(fn, alpha\)"),
    (lambda: Sketch(Coverage(), 3, estimate=np.nan), "estimate must be a finite number"),
    (lambda: Sketch(Coverage(), 3, keep_ids=[1]), "keep, which is missing"),
    (lambda: Sketch(DirectedCut(), 3, keep=[["a"]]), "give keep_ids"),
    (lambda: Sketch(DirectedCut(), 999, epsilon=0.001, algorithm="randomized"), "raise epsilon"),
    (lambda: Sketch(LogDet(), 5000), "up to 4,000 picks"),
    (lambda: Sketch(RelevanceDiversity(), 3).update([ROW]), "needs a score for each row"),
    (lambda: Sketch(Coverage([1, 2]), 3).update([ROW]), "2 weights for 5 columns"),
    (lambda: Sketch(Coverage(probabilistic=True), 3).update([[2.0]]), "from 0 to 1"),
    (lambda: Sketch(LogDet(reference=[[1.0]]), 3).update([ROW]), "the reference has 1"),
    (lambda: Sketch(LogDet(scale="standard"), 3).update(["a"]), "use scale none"),
    (lambda: Sketch(Coverage().on(text="body"), 3).update([ROW]), "pass a table"),
    (lambda: Sketch(SetFunction(lambda rows: -1), 1).update([ROW]).finish(), "non_negative=False"),
    (lambda: SetFunction(len, gain=3), "gain must be a function"),
    (lambda: Offline(len, 1.5), "alpha must be at most 1"),
    (lambda: -1 * Coverage(), "weight must be above 0"),
    (lambda: FacilityLocation(similarity="cosine", gamma=1), "means nothing for cosine"),
]


@pytest.mark.parametrize(("build", "message"), BAD_SETTINGS, ids=[m for _, m in BAD_SETTINGS])
def test_a_bad_setting_is_explained(build, message):
    with pytest.raises(SubmodError, match=message):
        build()


def test_sketches_that_share_an_objective_run_in_threads():
    objectives = [FeatureBased(), LogDet(), Coverage(probabilistic=True)]

    def summary(job):
        return Sketch(objectives[job % 3], 10).update(X[job:]).finish()

    with ThreadPoolExecutor(4) as threads:
        together = list(threads.map(summary, range(12)))
    assert together == [summary(job) for job in range(12)]
