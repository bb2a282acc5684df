"""Files and records have one parser for each kind of cell; the first rules stay as they were."""

import csv

import numpy as np
import pyarrow as pa
import pytest

from beam_submod.features.columns import Columns, Needs
from beam_submod.features.extract import extract
from beam_submod.features.tokens import ids_of
from beam_submod.io import open_dataset
from beam_submod.io.convert import Converter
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
        ("features", "$5", "column 'x': '$5' is not a number", [5]),
        ("vector", "{1,2}", "column 'x': '{1,2}' is not a vector", [1, 2]),
    ],
)
def test_the_first_rules_stay(tmp_path, role, cell, of_record, of_file):
    assert found(role, [cell], rules=1) == [of_record]
    assert in_file(tmp_path / "a.jsonl", role, cell, rules=1) == of_file
