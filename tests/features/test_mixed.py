"""Categories and missing values, held against the dense one-hot columns that they stand for."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from beam_submod import Sketch, SubmodError, Summarize, check_objective
from beam_submod.features import inputs
from beam_submod.features.extract import extract
from beam_submod.features.mixed import category_codes, plottable
from beam_submod.methods.fitting import Fitter
from beam_submod.methods.settings import Settings
from beam_submod.objectives import (
    Coverage,
    FacilityLocation,
    GraphCut,
    LogDet,
    RelevanceDiversity,
)
from beam_submod.objectives.similarity import coordinates, place, to_reference

COLUMNS = {"features": ["x", "y"], "categories": ["shop", "size"], "missing": "keep"}


def table(rows=60):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "x": 1000 + 50 * rng.normal(size=rows),
            "y": rng.random(rows),
            "shop": rng.choice(["north", "south", "NA", None], rows),
            "size": rng.integers(-2, 5, rows),
            "rating": 1 + rng.random(rows),
        }
    )
    frame.loc[rng.random(rows) < 0.2, "x"] = np.nan
    return frame


def similarities(frame, similarity="rbf", features=("x", "y")):
    numbers = frame[list(features)]
    scaled = ((numbers - numbers.mean()) / numbers.std(ddof=0)).fillna(0)
    one_hot = pd.get_dummies(frame[["shop", "size"]].astype(str))
    points = np.hstack([scaled, 2 * numbers.isna(), one_hot]).astype(float)
    if similarity == "cosine":
        points /= np.linalg.norm(points, axis=1)[:, None]
        return points @ points.T
    return np.exp(-((points[:, None] - points) ** 2).sum(axis=2) / points.var(axis=0).sum())


def fitted(objective, data):
    settings = Settings(objective, 1)
    rows, kinds, _ = inputs.parse(settings.inputs, data, None, None, "X", None)
    return Fitter(settings, kinds).fit_to_all(rows, True).fits[0], rows.matrices[0]


@pytest.mark.parametrize("similarity", ["rbf", "cosine"])
@pytest.mark.parametrize("cls", [FacilityLocation, LogDet, GraphCut, RelevanceDiversity])
def test_each_objective_has_the_value_of_one_hot_columns(cls, similarity):
    frame, score = table(), "rating" if cls is RelevanceDiversity else None
    objective = cls(similarity=similarity, scale="standard").on(**COLUMNS, score=score)
    summary = Sketch(objective, 4).update(frame).finish()
    sims, picks = similarities(frame, similarity), summary.ids
    clipped = np.maximum(sims, 0)[picks]
    expected = {
        FacilityLocation: clipped.max(axis=0).mean(),
        LogDet: np.linalg.slogdet(np.eye(4) + sims[picks][:, picks])[1],
        GraphCut: clipped.sum() - clipped[:, picks].sum(),
        RelevanceDiversity: frame.rating[picks].sum() - 0.1 * np.triu(clipped[:, picks], 1).sum(),
    }
    assert summary.value == pytest.approx(expected[cls])


@pytest.mark.parametrize("features", [["x", "y"], []])
def test_large_blocks_in_single_precision(features):
    frame = table(300)
    fit, matrix = fitted(FacilityLocation().on(**{**COLUMNS, "features": features}), frame)
    points = place(fit, matrix)
    sims = to_reference({**fit, "reference": points}, points[:200], precise=False)
    assert sims.dtype == np.float32
    np.testing.assert_allclose(sims, similarities(frame, features=features)[:200], atol=1e-5)


def test_many_values_take_one_column_and_can_be_averaged():
    frame = pd.DataFrame({"user": [f"u{at // 2}" for at in range(2000)]})
    fit, matrix = fitted(LogDet().on(categories="user"), frame)
    assert place(fit, matrix).shape == (2000, 1)
    for points in (coordinates(fit, place(fit, matrix)), plottable(matrix, 1, matrix)):
        squares = (np.diff(points, axis=0) ** 2).sum(axis=1)
        assert not squares[::2].any() and squares[1::2].mean() == pytest.approx(2, abs=0.1)


def test_a_category_is_the_same_in_every_spelling():
    typed = [17, True, "caf\u00e9", None, None]
    spelled = pa.array(["17", "TRUE", " cafe\u0301 ", " ", None])
    np.testing.assert_array_equal(category_codes(typed), category_codes(spelled))
    assert np.isnan(category_codes(spelled)).tolist() == [False] * 3 + [True] * 2


@pytest.mark.parametrize(
    ("cells", "type_"),
    [([2**31 - 1, 5], pa.date32()), ([[1], [2]], None), ([b"a" * 16, b"b" * 16], pa.uuid())],
)
def test_any_type_can_be_a_category(cells, type_):
    a, b, again, missing = category_codes(pa.array([*cells, cells[0], None], type_))
    assert a == again != b and np.isnan(missing) and np.isnan(category_codes(pa.nulls(2))).all()


def test_missing_values_are_refused_unless_kept():
    frame = pd.DataFrame({"x": [1.0, 2.0], "shop": ["a", None]})
    with pytest.raises(SubmodError, match="row 1: column 'shop' is missing"):
        Sketch(LogDet().on(categories="shop"), 1).update(frame)
    kept = Sketch(FacilityLocation().on(features="x", missing="keep"), 1)
    for cell, reason in (("abc", "is not a number"), (np.inf, "is infinite")):
        with pytest.raises(SubmodError, match=reason):
            kept.update(pd.DataFrame({"x": [cell]}))


def test_rows_with_a_missing_value_get_a_pick_of_their_own():
    X = np.array([[0.1, 1], [0.1, 1], [np.nan, 1], [np.nan, 1]])
    summary = Sketch(FacilityLocation().on(missing="keep"), 3).update(X).finish()
    assert (sorted(at // 2 for at in summary.ids), summary.value) == ([0, 1], pytest.approx(1))
    texts = pa.table({"body": ["a", "a", None, None]})
    summary = Sketch(FacilityLocation().on(missing="keep"), 3).update(texts).finish()
    assert (sorted(at // 2 for at in summary.ids), summary.value) == ([0, 1], pytest.approx(1))


def test_a_value_that_the_sample_lacked():
    fit, _ = fitted(FacilityLocation().on(**COLUMNS), table())
    late = pd.DataFrame({"x": 1000.0, "y": [None, None, 0.5], "shop": "east", "size": 0})
    points = place(fit, fitted(LogDet().on(**COLUMNS), late)[1])
    (sims, *_) = to_reference({**fit, "reference": points}, points, precise=True)
    assert sims[1] == 1 and sims[2] == pytest.approx(np.exp(-4 * fit["gamma"]), rel=0.05)


def test_reference_and_kept_rows_and_bytes():
    frame = table()
    objective = FacilityLocation(reference=frame[frame.columns[::-1]]).on(**COLUMNS)
    sketch = Sketch(objective, 2, keep=frame[:1]).update(frame[:30])
    summary = Sketch.from_bytes(sketch.to_bytes()).update(frame[30:]).finish()
    assert summary.value == pytest.approx(similarities(frame)[[0, *summary.ids]].max(axis=0).mean())
    check_objective(LogDet().on(**COLUMNS), frame, trials=5, largest=5)


def test_files_with_reference_and_kept_rows(tmp_path):
    frame = table()
    frame.to_csv(tmp_path / "in.csv", index=False)
    frame.to_parquet(tmp_path / "reference.parquet")
    frame[:1].to_json(tmp_path / "kept.jsonl", orient="records", lines=True, double_precision=15)
    files = Summarize.Files(
        tmp_path / "in.csv",
        FacilityLocation() + Coverage().on(text="shop"),
        2,
        categories="shop,size",
        missing="keep",
        reference=tmp_path / "reference.parquet",
        keep=tmp_path / "kept.jsonl",
    ).files
    (located, covered), (split,) = files.job.settings.objective._terms, files.dataset.splits(1)
    assert located.columns.features == ("x", "y", "rating") and covered.columns.missing is None
    loaded = files.roles.load(files.dataset, next(files.dataset.read(split, {})))
    matrix = extract(files.job.inputs, loaded.column).matrices[0]
    np.testing.assert_array_equal(matrix, located.objective.reference)
    np.testing.assert_allclose(matrix[:1], files.job.kept[None].matrices[0], rtol=1e-14)


@pytest.mark.parametrize(
    ("objective", "columns", "message"),
    [
        (Coverage(), {"categories": "a"}, "coverage takes no categories"),
        (Coverage(), {"missing": "keep"}, "coverage takes no missing values"),
        (LogDet(), {"text": "t", "categories": "a"}, "not beside text"),
        (LogDet(), {"vector": "v", "missing": "keep"}, "a missing vector cannot be kept"),
        (LogDet(), {"features": "a", "categories": "a"}, "both a feature and a category"),
        (LogDet(), {"missing": "drop"}, "missing must be"),
        (LogDet(reference=table()), {"categories": "shop"}, "name the features"),
        (LogDet(reference=table()), {}, "reference is not a rectangle of numbers"),
    ],
)
def test_what_does_not_go_together(objective, columns, message):
    with pytest.raises(SubmodError, match=message):
        Sketch(objective.on(**columns), 1)
