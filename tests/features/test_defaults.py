"""The columns that are read when the user names none, in files and in tables."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from beam_submod import Sketch, SubmodError, Summarize
from beam_submod.features import inputs
from beam_submod.methods.settings import Settings
from beam_submod.objectives import FacilityLocation, FeatureBased

RNG = np.random.default_rng(0)
ROWS = 30
X = RNG.random(ROWS)
WHOLE = RNG.integers(1000, size=ROWS)
WORDS = [f"the word {at} of all" for at in range(ROWS)]
CHATS = [[{"role": "user", "content": words}] for words in WORDS]


def lists(length):
    return RNG.random((ROWS, length)).tolist()


def files(path, objective=None, **arguments):
    return Summarize.Files(path, objective or FacilityLocation(), 2, **arguments).files


def of_file(path, objective=None, **arguments):
    return files(path, objective, **arguments).job.inputs[0][1].to_data()


def of_table(table, objective=None, rules=2):
    terms = Settings(objective or FacilityLocation(), 2, rules=rules).inputs
    default = inputs.parse(terms, table, None, None, "X", None).default_features
    return default if isinstance(default, dict) else {"features": tuple(default)}


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"x": X, "v": lists(8), "y": X}, {"vector": "v"}),
        ({"x": X, "y": X, "v": lists(8), "embedding": lists(2)}, {"vector": "embedding"}),
        ({"x": X, "y": X, "place": lists(2)}, {"features": ("x", "y")}),
        ({"x": X, "mask": [[1, 0] * 8] * ROWS}, {"features": ("x",)}),
        ({"n": range(1, ROWS + 1), "x": X}, {"features": ("x",)}),
        ({"n": RNG.permutation(ROWS), "x": X}, {"features": ("x",)}),
        ({"year": range(1990, 1990 + ROWS), "x": X}, {"features": ("year", "x")}),
        ({"n": range(ROWS)}, {"features": ("n",)}),
        (
            dict.fromkeys(["ID", "user_id", "userId", "index", "Unnamed: 0", "paid"], WHOLE),
            {"features": ("paid",)},
        ),
        ({"index": X}, {"features": ("index",)}),
        ({"n": range(ROWS), "uuid": WORDS, "body": WORDS}, {"text": "body"}),
        ({"id": WHOLE, "messages": CHATS}, {"text": "messages"}),
        ({"lines": [[words] for words in WORDS]}, {"text": "lines"}),
        ({"tags": [words.split() for words in WORDS]}, {"tokens": "tags"}),
    ],
)
def test_every_kind_of_table_has_the_same_default(tmp_path, columns, expected):
    frame = pd.DataFrame(columns)
    frame.to_csv(tmp_path / "a.csv", index=False)
    frame.to_parquet(tmp_path / "a.parquet")
    frame.to_json(tmp_path / "a.jsonl", orient="records", lines=True)
    assert of_table(frame) == of_table(pa.table(frame)) == expected
    for name in ("a.csv", "a.parquet", "a.jsonl"):
        assert of_file(tmp_path / name) == expected, name


@pytest.mark.parametrize("name", [None, "customer"])
def test_a_pandas_index_is_no_feature(tmp_path, name):
    frame = pd.DataFrame({"x": X}, pd.Index(WHOLE, name=name))
    frame.to_parquet(tmp_path / "a.parquet")
    frame.rename_axis(None).to_csv(tmp_path / "a.csv")
    found = of_file(tmp_path / "a.parquet"), of_file(tmp_path / "a.csv"), of_table(pa.table(frame))
    assert found == ({"features": ("x",)},) * 3


def test_an_embedding_wins_only_for_a_similarity():
    frame = pd.DataFrame({"x": X, "embedding": lists(8)})
    assert of_table(frame, FeatureBased()) == {"features": ("x",)}
    assert of_table(frame, FacilityLocation().on(missing="keep")) == {"features": ("x",)}


def test_the_first_rules_take_every_numeric_column():
    frame = pd.DataFrame({"id": WHOLE, "x": X, "embedding": lists(8)})
    assert of_table(frame, rules=1) == {"features": ("id", "x")}


def test_a_sketch_keeps_its_default():
    sketch = Sketch(FacilityLocation(), 2).update(pd.DataFrame({"x": X, "v": lists(8)}))
    later = pd.DataFrame({"embedding": lists(3), "v": lists(8)})
    assert Sketch.from_bytes(sketch.to_bytes()).update(later).finish().seen == 2 * ROWS


def test_an_id_alone_is_not_enough(tmp_path):
    frame = pd.DataFrame({"id": WHOLE})
    frame.to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(SubmodError, match=r"\(id is an id\); name them with --features"):
        files(tmp_path / "a.csv")
    with pytest.raises(SubmodError, match="no numeric column that is not an id"):
        of_table(frame)


def test_the_notes_name_what_was_left_out_and_its_flag(tmp_path):
    path = tmp_path / "a.parquet"
    columns = {"id": WHOLE, "x": X, "shop": "a", "open": True, "body": WORDS, "place": lists(1)}
    pd.DataFrame(columns).to_parquet(path)
    assert files(path).notes == [
        "Features: the numeric columns x (choose with --features)",
        "Left out: shop, open (add with --categories); body (use instead with --text); "
        "place (use instead with --vector); id is an id (use with --features)",
    ]
    assert of_file(path, categories="shop") == {"features": ("x",), "categories": ("shop",)}
    assert of_file(path, features="", categories="shop")["features"] == ()
    assert of_file(path, features="id") == {"features": ("id",)}
