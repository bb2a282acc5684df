"""Keys in `select` and `score`, and arguments that have no effect there or in a `Sketch`."""

import datetime as dt
import enum
import subprocess
import sys
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from beam_submod import Sketch, SubmodError, score, select
from beam_submod.objectives import Coverage, FeatureBased, RelevanceDiversity
from tests.transforms.helpers import Runner, dicts, per_key

FRAME = pd.DataFrame({"x": [1.0, 2, 3, 4], "y": [4.0, 1, 1, 9], "q": 0.5, "shop": [1, 1, 2, 2]})
SUMS = {"objective": FeatureBased(), "features": ["x", "y"]}


class Size(enum.IntEnum):
    SMALL = 1


def test_keys_are_equal_just_when_a_pipeline_says_so():
    noon = dt.datetime(2024, 1, 1, 12, tzinfo=dt.UTC)
    keys = [1, 1.0, True, "1", Size.SMALL, np.int32(1), 0.0, -0.0, None, float("nan"), (1,), (1.0,)]
    keys += [Decimal("1.50"), Decimal("1.5"), 1.5, noon, pd.Timestamp("2024-01-01 13:00+01:00")]
    matrix = np.eye(len(keys))
    with pytest.warns(UserWarning, match="the keys 1 and 1.0 differ"):
        found = select(matrix, len(keys), objective=FeatureBased(), key=keys)
    piped = Runner().apply(per_key(len(keys), id="id"), dicts(matrix, key=keys.__getitem__))
    assert sorted(sorted(own.ids) for own in found.values()) == sorted(
        sorted(own.ids) for _, own in piped
    )
    assert (sorted(found[1].ids), found[1.0, "1.0"].ids, found[True, "True"].ids) == (
        [0, 5],
        [1],
        [2],
    )
    assert found[True, "True"].key is True and "(1.0, '1.0')" in found["1"].notes[-1]
    with pytest.warns(UserWarning, match="differ"):
        scores = score(matrix, found, objective=FeatureBased(), key=keys)
    assert {name: own.value for name, own in scores.items()} == {
        name: own.value for name, own in found.items()
    }


@pytest.mark.parametrize("key", ["shop", ["shop", "q"]])
@pytest.mark.parametrize(("ours", "theirs"), [(int, str), (str, int), (int, float), (object, str)])
def test_kept_rows_and_picks_have_their_keys_read_in_the_type_of_the_data(key, ours, theirs):
    frame, first = FRAME.astype({"shop": ours}), FRAME[:1].astype({"shop": theirs})
    found = select(frame, 1, key=key, keep=first, **SUMS)
    assert [(own.ids, own.notes) for own in found.values()] == [([1], []), ([3], [])]
    [scored] = score(pa.Table.from_pandas(frame), first, key=key, **SUMS).values()
    assert scored.value == pytest.approx(3)


def test_a_kept_key_that_fits_no_key_of_the_data_is_named():
    kept = FRAME[:3].assign(shop=["north", "2", "7"])
    with pytest.warns(UserWarning, match="do not fit the data's type: 'north'$"):
        found = select(FRAME, 1, key="shop", keep=kept, **SUMS)
    assert found[1].ids == [0] and found[1].notes[-1].startswith("kept rows are ignored")


def test_keys_need_no_beam():
    program = (
        "import enum, sys, beam_submod as b; color = enum.Enum('Color', 'RED BLUE');"
        "found = b.select([[1], [2]], 1, objective=b.objectives.FeatureBased(), key=list(color));"
        "assert list(found) == list(color) and 'apache_beam' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({"weights": "count"}, "weights is only on or off, so 'count' is taken as True"),
        ({"score": "q"}, "score is ignored: the objective reads none"),
        ({"objective": FeatureBased().on(score="q")}, "score is ignored: the objective reads none"),
        ({"objective": RelevanceDiversity().on(score="q"), "score": [1, 2, 3, 4]}, "score is ign"),
        ({"objective": FeatureBased().on(features="x"), "features": "y"}, "features is ignored"),
    ],
)
def test_an_argument_without_effect_warns_at_the_callers_line_and_is_noted(options, note):
    with pytest.warns(UserWarning, match=note) as caught:
        summary = select(FRAME, 2, **options)
    assert [one.filename for one in caught] == [__file__]
    assert summary.notes[-1].startswith(note)


def test_score_notes_an_argument_without_effect():
    with pytest.warns(UserWarning, match="score is ignored"):
        assert score(FRAME, [0], score="q", **SUMS).notes[-1].startswith("score is ignored")


@pytest.mark.parametrize(
    ("objective", "options", "note"),
    [
        (FeatureBased(), {"distinct": "no"}, "distinct is only on or off"),
        (FeatureBased().on(score="q"), {}, "score is ignored: the objective reads none"),
        (
            RelevanceDiversity().on(score="q"),
            {"keep": FRAME[:1], "keep_scores": [9]},
            "keep_scores is ignored",
        ),
    ],
)
def test_a_sketch_warns_of_an_argument_without_effect_and_notes_it(objective, options, note):
    with pytest.warns(UserWarning, match=note) as caught:
        sketch = Sketch(objective, 2, **options)
    assert [one.filename for one in caught] == [__file__]
    assert sketch.update(FRAME).finish().notes[-1].startswith(note)


def test_an_update_names_scores_that_are_not_read():
    sketch = Sketch(RelevanceDiversity().on(score="q"), 2)
    with pytest.warns(UserWarning, match="scores is ignored") as caught:
        sketch.update(FRAME, scores=[1, 2, 3, 4]).update(FRAME, scores=[1, 2, 3, 4])
    assert [str(one.message) for one in caught] == sketch.finish().notes[-1:]
    with pytest.raises(SubmodError, match="the objective does not use any"):
        Sketch(FeatureBased(), 2).update(FRAME, scores=[1, 2, 3, 4])


def test_arguments_that_some_part_reads_do_not_warn():
    objective = RelevanceDiversity() + FeatureBased().on(features="x")
    with warnings.catch_warnings(action="error"):
        summary = select(FRAME, 1, objective=objective, features="y", score="q", certify=np.True_)
    assert not any("ignored" in note for note in summary.notes)


def test_several_columns_of_tokens_add_up():
    table = pa.table({"tags": [["a"], ["a", "b"], []], "more": [["c", "d"], ["a"], ["e"]]})
    summary = select(table, 1, objective=Coverage(), tokens=["tags", "more"])
    assert (summary.ids, summary.value) == ([0], 3)
