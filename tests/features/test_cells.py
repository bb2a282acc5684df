"""Files and records have one parser for each kind of cell; the first rules stay as they were."""

import csv
import json

import numpy as np
import pyarrow as pa
import pytest

from beam_submod.features.columns import Columns, Needs
from beam_submod.features.extract import extract
from beam_submod.features.lists import parse_tokens
from beam_submod.features.tokens import ids_of
from beam_submod.io import open_dataset
from beam_submod.io.convert import Converter
from beam_submod.io.profile import Column
from tests.io.helpers import jsonl_file, parquet_file

COMPOSED, DECOMPOSED = "caf\u00e9", "cafe\u0301"


def found(role, cells, rules=2, **needs):
    """Each cell as a list of numbers, a dict by token id, or the reason why it is rejected."""
    columns = Columns.of(**{role: "x"})
    out = extract([(Needs("test", rules=rules, **needs), columns)], lambda _: cells)
    (matrix,) = out.matrices
    if isinstance(matrix, np.ndarray):
        rows = matrix.tolist()
    else:
        parts = (matrix[at : at + 1] for at in range(len(matrix)))
        rows = [dict(zip(p.columns.tolist(), p.values.tolist(), strict=True)) for p in parts]
    return [out.broken.get(at, row) for at, row in enumerate(rows)]


def in_file(path, role, cell, rules=2):
    if path.suffix == ".csv":
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([("n", "x"), (1, cell)])
    elif path.suffix == ".jsonl":
        jsonl_file(path, [{"x": cell}])
    else:
        parquet_file(path, {"x": [cell]})
    dataset = open_dataset([str(path)])
    converter = Converter(dataset.column("x"), dataset.format, rules)
    head, use = dataset.head(), role.replace("features", "number")
    if isinstance(head, list):
        values = converter.from_json([head[0]["x"]], use)
    else:
        values = converter.from_arrow(head["x"], use)
    if converter.problems:
        return f"column 'x': {converter.problems[0]}"
    return found(role, values, rules)[0]


def everywhere(tmp_path, role, cell):
    """What a cell becomes. Records, Arrow tables and files must agree on it."""
    (result,) = found(role, [cell])
    assert found(role, pa.array([cell])) == [result]
    for suffix in ["jsonl", "parquet", *["csv"] * isinstance(cell, str)]:
        assert in_file(tmp_path / f"a.{suffix}", role, cell) == result, suffix
    return result


def bag(*tokens):
    return {int(ids_of([token])[0]): float(tokens.count(token)) for token in tokens}


@pytest.mark.parametrize(
    ("role", "cell", "expected"),
    [
        ("text", f"{COMPOSED} {DECOMPOSED}", bag(COMPOSED, COMPOSED)),
        ("tokens", [COMPOSED, DECOMPOSED], bag(COMPOSED, COMPOSED)),
        ("tokens", DECOMPOSED, bag(COMPOSED)),
        ("tokens", ["a", None], bag("a")),
        ("tokens", '["a", null]', bag("a")),
        ("tokens", "['a', 'b']", bag("a", "b")),
        ("tokens", {"a": 2, "b": None}, bag("a", "a")),
        ("tokens", 7, bag("7")),
        ("tokens", [["a"]], "column 'x': [['a']] is not a flat list of tokens"),
        ("features", "$1,234.5", [1234.5]),
        ("features", "NA", "column 'x' is missing or NaN"),
        ("vector", "{1,2.5}", [1, 2.5]),
        ("vector", "[1, b]", "column 'x': '[1, b]' is not a list of numbers"),
    ],
)
def test_files_and_records_agree(tmp_path, role, cell, expected):
    assert everywhere(tmp_path, role, cell) == expected


@pytest.mark.parametrize(
    "cell",
    [
        "[1. 0. 2.5]",
        "[ 1.0e+00  0.0e+00\n  2.5e+00]",
        "[np.float32(1.0), np.float32(0.0), np.float32(2.5)]",
        "array([1. , 0. ,\n       2.5], dtype=float32)",
        "tensor([1.0000, 0.0000, 2.5000], device='cuda:0', grad_fn=<SelectBackward0>)",
        "tensor([[1.0000, 0.0000, 2.5000]])",
        "[tensor(1.), tensor(0., dtype=torch.float16), tensor(2.5000)]",
        "tf.Tensor([1.  0.  2.5], shape=(3,), dtype=float32)",
        "DenseVector([1.0, 0.0, 2.5])",
        "WrappedArray(1.0, 0.0, 2.5)",
        "(3,[0,2],[1.0,2.5])",
        "SparseVector(3, {0: 1.0, 2: 2.5})",
        "[0:2]={1,0,2.5}",
        "[Decimal('1'), Decimal('0'), Decimal('2.5')]",
        "(1, 0, 2.5)",
    ],
)
def test_printed_vectors(tmp_path, cell):
    assert everywhere(tmp_path, "vector", cell) == [1, 0, 2.5]
    assert open_dataset([str(tmp_path / "a.csv")]).kinds["x"] == "vector"


@pytest.mark.parametrize(
    ("cell", "tokens"),
    [
        ("['cat' 'new york'\n 'a,b']", ["cat", "new york", "a,b"]),
        ("""['cat' None "it's"]""", ["cat", "it's"]),
        ("array(['cat', 'dog'], dtype='<U3')", ["cat", "dog"]),
        ("[np.str_('cat'), np.str_('a (b)')]", ["cat", "a (b)"]),
        ("[cat, new york, o'brien, d'arc, null]", ["cat", "new york", "o'brien", "d'arc"]),
        ("[new york]", ["new york"]),
        ("WrappedArray(cat, dog)", ["cat", "dog"]),
        ("{cat -> 2, dog -> 1}", ["cat", "cat", "dog"]),
        (r'{cat,"new york","a,\"b",NULL,"NULL",x:y}', ["cat", "new york", 'a,"b', "NULL", "x:y"]),
        ('{"new york"}', ["new york"]),
        ("{'cat', 'dog'}", ["cat", "dog"]),
        ("('cat',)", ["cat"]),
        ("Counter({'cat': 2})", ["cat", "cat"]),
        ("['a\\nb', '...', 7]", ["a\nb", "...", "7"]),
        ("[ 7  8 10]", ["7", "8", "10"]),
        ("tensor([7., 8.])", ["7", "8"]),
        ("{007,8}", ["007", "8"]),
        ("set()", []),
        ("[urgent] call (me)", ["[urgent]", "call", "(me)"]),
    ],
)
def test_printed_tokens(tmp_path, cell, tokens):
    assert everywhere(tmp_path, "tokens", cell) == bag(*tokens)


def test_whatever_python_and_numpy_print_is_read_back():
    rng = np.random.default_rng(0)
    letters = list("ab ,'\"\\[]{}():.\né")
    for _ in range(300):
        tokens = ["".join(rng.choice(letters, rng.integers(1, 6))) for _ in range(rng.integers(20))]
        array = np.array(tokens, object)
        for cell in (str(tokens), str(array), repr(array), json.dumps(tokens)):
            assert parse_tokens(cell) == tokens, cell


@pytest.mark.parametrize(
    ("role", "cell", "reason"),
    [
        ("vector", str(np.arange(2000.0)), "was shortened"),
        ("vector", "tensor([0.1, 0.2,  ..., 0.9])", "was shortened"),
        ("vector", "[0.11, 0.22, 0.3...", "was shortened"),
        ("tokens", "['a' 'b' ... 'z']", "was shortened"),
        ("vector", "[[1, 2], [3, 4]]", "is not a list of numbers"),
        ("vector", "(2,[5],[1.0])", "is not a list of numbers"),
        ("tokens", "[cat, dog", "is never closed"),
        ("tokens", "[[cat], [dog]]", "is not a flat list"),
        ("tokens", "['cat, dog]", "is not a flat list"),
    ],
)
def test_a_damaged_list_is_rejected(tmp_path, role, cell, reason):
    assert reason in everywhere(tmp_path, role, cell)


CHAT = [{"role": "user", "content": "Boil\nrice"}, {"role": "assistant", "content": "Salt"}]
SAID = ["boil", "rice", "salt"]
PARTS = [{"type": "text", "text": "boil rice salt"}, {"type": "image", "url": "a.png"}]


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("送货快，好", ["送", "货", "快", "送货", "货快", "好"]),
        ("新iPhone15です", ["新", "iphone15", "です"]),
        ("コーヒー", ["コー", "ーヒ", "ヒー"]),
        ("か\u3099き", ["がき"]),
        ("ดีมาก", ["ดีม", "มา", "าก"]),
        ("हिन्दी भाषा", ["हिन्दी", "भाषा"]),
        ("❤\ufe0flove hy\u00adphen", ["love", "hyphen"]),
        ("", []),
        (42, ["42"]),
        (["boil rice", None, "salt"], SAID),
        (str(np.array(["boil rice", "salt"])), SAID),
        (json.dumps(["boil\nrice", "salt"]), SAID),
        ("[np.str_('boil rice'), np.str_('salt')]", SAID),
        ("['tis] the", ["tis", "the"]),
        (CHAT, SAID),
        (json.dumps(CHAT, indent=1), SAID),
        (str(CHAT), SAID),
        (str(np.array(CHAT)), SAID),
        ({"model": "m", "messages": CHAT}, SAID),
        ([{"from": "human", "value": "boil rice salt"}], SAID),
        ([{"role": "user", "content": PARTS}], SAID),
        ({"title": "boil rice", "text": "salt"}, SAID),
    ],
)
def test_words(tmp_path, cell, words):
    assert everywhere(tmp_path, "text", cell) == bag(*words)


def test_words_stay_in_their_rows():
    cells = ["a 猫", None, "", "b", "ねこ c", "犬"]
    missing = "column 'x' is missing"
    expected = [bag("a", "猫"), missing, {}, bag("b"), bag("ねこ", "c"), bag("犬")]
    assert found("text", cells) == expected


def test_chats_as_arrow_maps():
    type_ = pa.list_(pa.map_(pa.string(), pa.string()))
    cells = pa.array([[list(message.items()) for message in CHAT]], type_)
    assert found("text", cells) == [bag(*SAID)]


@pytest.mark.parametrize(("rules", "keys"), [(2, ["a", "a", None]), (1, [" a ", "a", " "])])
def test_json_keys_lose_stray_spaces_as_in_csv(rules, keys):
    converter = Converter(Column(("x",)), "jsonl", rules)
    assert converter.from_json([" a ", "a", " "], "key").to_pylist() == keys


def test_a_number_with_two_readings_is_rejected():
    assert found("features", ["1,234"]) == ["column 'x': '1,234' could be 1.234 or 1234"]


def test_the_ends_of_edges_are_spelled_as_their_ids():
    assert found("tokens", [[DECOMPOSED]], ids=True) == [bag(DECOMPOSED)]


@pytest.mark.parametrize(
    ("role", "cell", "of_record", "of_file"),
    [
        ("text", DECOMPOSED, bag(DECOMPOSED), bag(COMPOSED)),
        ("tokens", [DECOMPOSED], bag(DECOMPOSED), bag(COMPOSED)),
        ("tokens", ["a", None], "column 'x': ['a', None] is not a token list", bag("a")),
        ("tokens", "[a, b]", "column 'x': '[a, b]' is not a token list", bag("[a,", "b]")),
        ("text", "送货快", bag("送货快"), bag("送货快")),
        ("text", ["a"], "column 'x': ['a'] is not text", bag("a")),
        ("features", "$5", "column 'x': '$5' is not a number", [5]),
        ("vector", "{1,2}", "column 'x': '{1,2}' is not a vector", [1, 2]),
    ],
)
def test_the_first_rules_stay(tmp_path, role, cell, of_record, of_file):
    assert found(role, [cell], rules=1) == [of_record]
    assert in_file(tmp_path / "a.jsonl", role, cell, rules=1) == of_file
