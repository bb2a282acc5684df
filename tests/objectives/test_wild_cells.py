"""A few wild cells, or rounding errors, must not decide the scales by which rows are compared."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from beam_submod import Sketch, select
from beam_submod.data.rows import Rows
from beam_submod.methods.fitting import Fitter
from beam_submod.methods.settings import Settings
from beam_submod.objectives import (
    FacilityLocation,
    GraphCut,
    LogDet,
    RelevanceDiversity,
    Targeted,
)


def grid(rows):
    """Nine tight groups, ten apart. Row i is in group i % 9."""
    group = np.arange(rows) % 9
    noise = np.random.default_rng(rows).normal(size=(rows, 2))
    return np.c_[group % 3, group // 3] * 10 + 0.3 * noise


def spoiled(matrix, cells, column=0):
    """With these cells in the first rows."""
    matrix = matrix.copy()
    matrix[: len(cells), column] = cells
    return matrix


def mean_distance(points, picks):
    return cdist(points, points[picks]).min(axis=1).mean()


def wild_notes(summary):
    return [note for note in summary.notes if "wild" in note]


def fit_of(matrix, objective=None, rules=2):
    settings = Settings(objective or FacilityLocation(), 3, rules=rules)
    rows = Rows((matrix,), np.arange(len(matrix)))
    return Fitter(settings, ("features",)).fit_to_all(rows, closed=True).fits[0]


WILD = {
    "one sentinel": lambda rows: [-9999],
    "one huge cell": lambda rows: [1e140],
    "1% sentinels": lambda rows: np.full(rows // 100, -9999),
    "1% of any size": lambda rows: np.geomspace(300, 1e12, rows // 100),
}


@pytest.mark.parametrize("wild", WILD)
@pytest.mark.parametrize("scale", ["standard", "none"])
@pytest.mark.parametrize("rows", [200, 900, 6000])
def test_wild_cells_leave_the_picks_for_the_other_rows_alone(rows, scale, wild):
    clean, cells, objective = grid(rows), WILD[wild](rows), FacilityLocation(scale=scale)
    found, expected = (select(X, 9, objective=objective) for X in (spoiled(clean, cells), clean))
    assert mean_distance(clean, found.ids) < 1.03 * mean_distance(clean, expected.ids)
    assert min(found.ids) >= len(cells)
    assert not wild_notes(expected)


@pytest.mark.parametrize("scale", ["standard", "none"])
@pytest.mark.parametrize("options", [{"categories": ["c"]}, {"missing": "keep"}])
def test_mixed_columns_have_a_note_that_names_the_wild_one(options, scale):
    table = pd.DataFrame(spoiled(grid(450), [1e9] * 4, column=1), columns=["x", "y"]).assign(c="a")
    if "missing" in options:
        table.loc[10:13, "y"] = np.nan
    found = select(
        table, 9, objective=FacilityLocation(scale=scale), features=["x", "y"], **options
    )
    assert {pick % 9 for pick in found.ids} == set(range(9))
    assert wild_notes(found) == [
        "wild cells in column 'y' (such as 1e+09) were left out of the scales; "
        "their rows still count, and may be picked"
    ]


@pytest.mark.parametrize(
    "objective",
    [
        FacilityLocation(gamma=0.5),
        FacilityLocation(similarity="cosine", scale="standard"),
        GraphCut(),
        LogDet(),
        RelevanceDiversity(),
        Targeted(query=grid(9)),
    ],
    ids=lambda objective: objective.name,
)
def test_every_objective_with_scales_names_the_column_by_position(objective):
    score = np.ones(300) if isinstance(objective, RelevanceDiversity) else None
    found = select(spoiled(grid(300), [-9999], column=1), 5, objective=objective, score=score)
    (note,) = wild_notes(found)
    assert "feature 1 (such as -9999)" in note


def test_a_tables_default_columns_are_named():
    table = pd.DataFrame(spoiled(grid(300), [-9999], column=1), columns=["width", "depth"])
    reopened = Sketch.from_bytes(Sketch(LogDet(), 4).update(table).to_bytes())
    summaries = [
        select(table, 5),
        select(table.assign(shop="a"), 5, key="shop", split="equal")["a"],
        Sketch(FacilityLocation(), 4).update(table).finish(),
        Sketch(LogDet(), 4, keep=table[-2:]).update(table).finish(),
        reopened.finish(),
    ]
    for summary in summaries:
        (note,) = wild_notes(summary)
        assert "column 'depth' (such as -9999)" in note


def test_without_scales_there_is_no_note():
    for objective in FacilityLocation(similarity="cosine"), FacilityLocation(gamma=1, scale="none"):
        assert not wild_notes(select(spoiled(grid(300), [-9999]), 5, objective=objective))


def test_a_vector_is_named_once_and_a_long_list_is_cut_short():
    matrix = np.random.default_rng(0).normal(size=(200, 30))
    matrix[0] = 1e6
    table, objective = pd.DataFrame({"v": list(matrix)}), FacilityLocation(similarity="rbf")
    objective = objective.on(vector="v")
    assert "column 'v' (such as 1e+06) were" in select(table, 3, objective=objective).notes[0]
    assert "19 (such as 1e+06), and 10 more were" in select(matrix, 3).notes[0]


def test_a_wild_cell_in_a_given_reference():
    reference = spoiled(grid(270), [1e9])
    found = select(grid(900), 9, objective=FacilityLocation(reference=reference))
    assert {pick % 9 for pick in found.ids} == set(range(9))
    assert "the reference's feature 0" in wild_notes(found)[0]
    assert reference[0, 0] == 1e9


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_wild_cell_in_an_empty_column_does_not_decide_the_width(form):
    matrix = spoiled(np.c_[grid(450), np.zeros(450)], [1e9] * 4, column=2)
    found = select(form(matrix), 9, objective=FacilityLocation(similarity="rbf", scale="none"))
    assert {pick % 9 for pick in found.ids} == set(range(9))
    assert "feature 2 " in wild_notes(found)[0]


def test_a_saved_sketch_keeps_its_scales_and_its_note():
    sketch = Sketch(LogDet(), 4)
    sketch.update(spoiled(grid(5000), [1e9] * 50))
    before, after = sketch.finish(), Sketch.from_bytes(sketch.to_bytes()).finish()
    assert (after.value, after.notes) == (before.value, before.notes)
    assert wild_notes(after)


def test_the_first_release_s_rules_take_every_cell():
    matrix = spoiled(grid(300), [1e9])
    assert fit_of(matrix, rules=1)["spread"] == pytest.approx(matrix.std(axis=0))
    assert fit_of(matrix)["spread"] == pytest.approx(grid(300).std(axis=0), rel=0.01)


@pytest.mark.parametrize("options", [{}, {"missing": "keep"}])
@pytest.mark.parametrize("scale", ["standard", "none"])
@pytest.mark.parametrize(("size", "error"), [(1, 2.0**-52), (1, 2.0**-23), (-1e22, 2.0**-52)])
def test_a_column_that_is_constant_up_to_rounding_is_constant(size, error, scale, options):
    steps = np.random.default_rng(0).integers(-1, 2, (450, 4))
    noisy, objective = np.c_[grid(450), size * (1 + error * steps)], FacilityLocation(scale=scale)
    found, expected = (select(X, 9, objective=objective, **options) for X in (noisy, grid(450)))
    assert sorted(found.ids) == sorted(expected.ids)
    assert found.value == pytest.approx(expected.value, rel=1e-4)


COLUMNS = {
    "normal": lambda rng, rows: rng.normal(size=rows),
    "0/1": lambda rng, rows: rng.random(rows) < 0.3,
    "rare ones": lambda rng, rows: np.arange(rows) % 200 == 0,
    "rare ones beside errors": lambda rng, rows: (
        (np.arange(rows) % 99 == 0) + 1e-17 * rng.random(rows)
    ),
    "rare amounts": lambda rng, rows: (np.arange(rows) % 90 == 0) * rng.lognormal(size=rows),
    "counts": lambda rng, rows: rng.poisson(0.3, rows),
    "exponential": lambda rng, rows: rng.exponential(size=rows),
    "lognormal": lambda rng, rows: rng.lognormal(0, 1.5, rows),
    "Cauchy": lambda rng, rows: rng.standard_cauchy(rows),
    "large whole numbers": lambda rng, rows: 16e6 + rng.integers(4, size=rows),
    "seconds of one day": lambda rng, rows: 1.7e9 + rng.random(rows),
}


@pytest.mark.parametrize("rows", [12, 150, 4000])
@pytest.mark.parametrize("name", COLUMNS)
def test_ordinary_columns_keep_their_scales_exactly(name, rows):
    rng = np.random.default_rng(rows)
    matrix = np.column_stack([COLUMNS[name](rng, rows) for _ in range(5)]).astype(float)
    for objective in FacilityLocation(), FacilityLocation(scale="none"):
        now, first = fit_of(matrix, objective), fit_of(matrix, objective, rules=1)
        assert now.keys() == first.keys()
        for part in ("centre", "spread", "gamma"):
            np.testing.assert_array_equal(now[part], first[part])


@pytest.mark.parametrize("name", [name for name in COLUMNS if "errors" not in name])
def test_wild_cells_are_found_in_any_ordinary_column(name):
    clean = COLUMNS[name](np.random.default_rng(0), 2000).astype(float)[:, None]
    fit = fit_of(spoiled(clean, [-1e9] * 20))
    assert fit["wild"] == [[0, -1e9]]
    assert fit["spread"] == pytest.approx(clean[20:].std(), rel=0.02)


def test_a_tight_group_of_wild_cells_is_found_within_the_reach_of_a_tail():
    clean = np.random.default_rng(0).lognormal(size=(2000, 1))
    assert fit_of(spoiled(clean, [150] * 20))["wild"] == [[0, 150]]


def scored_groups(wild):
    """The rows of `grid`, and scores from 0 to 1 of which the first is wild."""
    scores = np.random.default_rng(0).random(900)
    scores[0] = wild
    return grid(900), scores


@pytest.mark.parametrize("wild", [-9999, 9999, -1e30, 1e30])
def test_a_wild_score_does_not_decide_the_range_for_diversity(wild):
    rows, scores = scored_groups(wild)
    sketch = Sketch(RelevanceDiversity(diversity=0.5), 9).update(rows, scores=scores)
    summary = Sketch.from_bytes(sketch.to_bytes()).finish()
    others = [row for row in summary.ids if row != 0]
    assert len(summary.ids) == 9
    assert scores[others].min() > 0.9
    assert (0 in summary.ids) == (wild > 0)
    assert any(f"wild scores (such as {wild:g})" in note for note in summary.notes)


@pytest.mark.parametrize("wild", [-9999, 9999])
def test_without_diversity_a_wild_score_keeps_its_rank(wild):
    rows, scores = scored_groups(wild)
    summary = select(rows[:200], 200, objective=RelevanceDiversity(diversity=0), score=scores[:200])
    assert summary.ids == np.argsort(-scores[:200]).tolist()
