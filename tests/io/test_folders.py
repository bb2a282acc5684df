"""Folders as Spark and Hive write them, and folders with very many files."""

import datetime as dt
import gzip
import pickle

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_submod.errors import SubmodError
from beam_submod.io import bundles, listing, open_dataset, write_rows
from tests.io.helpers import (
    avro_file,
    chunks,
    jsonl_file,
    opened,
    parquet_file,
    read,
    record_schema,
    text_file,
)

FORMATS = ["csv", "jsonl", "avro", "parquet"]


def table_file(path, **row):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".parquet":
        return parquet_file(path, {name: [value] for name, value in row.items()})
    if path.suffix == ".avro":
        return avro_file(path, record_schema(**dict.fromkeys(row, "long")), [row])
    if path.suffix == ".jsonl":
        return jsonl_file(path, [row])
    return text_file(path, f"{','.join(row)}\n{','.join(map(str, row.values()))}\n")


def written(dataset, path):
    write_rows(str(path), dataset, [chunk.records for chunk in chunks(dataset)], {})
    return path


@pytest.mark.parametrize("format_", FORMATS)
def test_folders_and_positions_are_columns(tmp_path, format_):
    root = tmp_path / "run=7" / "sales"
    paths = [
        table_file(root / "the-shop=%3Da%2Fb%20é" / "n=-3" / f"a.{format_}", x=1),
        table_file(root / "the-shop=__HIVE_DEFAULT_PARTITION__" / "n=12" / f"a.{format_}", x=2),
    ]
    dataset = pickle.loads(pickle.dumps(opened(root, positions=True)))
    assert dataset.folder_columns == ["the-shop", "n"]
    assert dataset.kinds["submod_row"] == dataset.kinds["submod_file"] == "other"
    values = read(dataset, {"the-shop": "key", "n": "number"}).values
    assert values == {"the-shop": ["=a/b é", None], "n": [-3, 12]}
    row = 2 if format_ == "csv" else 1
    expected = [(1, "=a/b é", -3, str(paths[0]), row), (2, None, 12, str(paths[1]), row)]
    found = pq.read_table(written(dataset, tmp_path / "out.parquet"), partitioning=None).to_pylist()
    assert [tuple(record.values()) for record in found] == expected
    with written(dataset, tmp_path / "out.avro").open("rb") as file:
        assert [tuple(record.values()) for record in fastavro.reader(file)] == expected
    assert "1,'=a/b é,-3," in written(dataset, tmp_path / "out.csv").read_text()
    assert open_dataset([str(root)], rules=1).columns == ["x"]


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["1.5", "2"], [1.5, 2.0]),
        (["007", "8"], ["007", "8"]),
        (["1.10", "1.2"], ["1.10", "1.2"]),
        (["false", "true"], [False, True]),
        (["2024-03-28"], [dt.date(2024, 3, 28)]),
        (["2024-03-28 13%3A05%3A00"], [dt.datetime(2024, 3, 28, 13, 5)]),
        (["", "a=b"], ["", "a=b"]),
    ],
)
def test_a_folder_column_takes_the_type_that_changes_no_value(tmp_path, texts, values):
    for text in texts:
        table_file(tmp_path / f"v={text}" / "a.parquet", x=1)
    found = [record["v"] for record in read(opened(tmp_path)).records]
    assert (found, type(found[-1])) == (values, type(values[-1]))


def test_which_folders_count(tmp_path):
    one, two = (table_file(tmp_path / "y=1" / f"m={m}" / "x=9" / "a.csv", x=m) for m in (1, 2))
    assert opened(tmp_path).columns == ["x", "y", "m"]
    assert opened(tmp_path / "y=1" / "m=*" / "*" / "*.csv").columns == ["x", "m"]
    assert read(opened(one, two)).records == [{"x": "1", "m": 1}, {"x": "2", "m": 2}]
    assert opened(one).columns == ["x"]


def test_positions_replace_those_of_an_earlier_run(tmp_path):
    path = table_file(tmp_path / "a.avro", submod_row=9, x=1)
    again = opened(written(opened(path, positions=True), tmp_path / "out.avro"))
    assert read(again).records == [{"x": 1, "submod_file": str(path), "submod_row": 1}]


@pytest.mark.parametrize("format_", FORMATS)
def test_empty_parts_get_a_note(tmp_path, format_):
    text_file(tmp_path / f"0.{format_}", "")
    text_file(tmp_path / "2.jsonl.gz", gzip.compress(b""))
    with pytest.raises(SubmodError, match="the file is empty, and so are the others"):
        opened(tmp_path)
    table_file(tmp_path / f"1.{format_}", x=1)
    dataset = opened(tmp_path)
    assert len(read(dataset).records) == 1
    assert dataset.notes == [f"{tmp_path}/0.{format_} and 1 more: skipped, empty"]


@pytest.fixture
def few_are_many(monkeypatch):
    for name, value in {"MOST_OPENED": 4, "_SPREAD": 2, "_LARGEST": 0}.items():
        monkeypatch.setattr(listing, name, value)
    monkeypatch.setattr(bundles, "MOST_RUNS", 3)


@pytest.mark.parametrize("format_", FORMATS)
def test_files_outside_the_sample_are_opened_by_their_readers(tmp_path, few_are_many, format_):
    paths = [table_file(tmp_path / f"p={n}" / f"a.{format_}", x=n) for n in range(9)]
    dataset = opened(tmp_path)
    splits, copy = dataset.splits(1), pickle.loads(pickle.dumps(dataset))
    found = [c for split in splits for c in copy.read(split, {"x": "number", "p": "number"})]
    assert (len(splits), len(copy.files)) == (3, 2)
    assert [(c.file, c.values["x"][0].as_py(), c.values["p"][0].as_py()) for c in found] == [
        (str(path), n, n) for n, path in enumerate(paths)
    ]
    table_file(paths[4], x=4, y=5)
    if format_ != "jsonl":
        with pytest.raises(SubmodError, match=r"p=4/a\.\w+: column 'y' is new.*the last input"):
            read(opened(tmp_path))
    assert read(opened(tmp_path, paths[4]), {"y": "number"}).values["y"][3:6] == [None, 5, None]


def test_a_file_outside_the_sample_keeps_its_own_spelling(tmp_path, few_are_many):
    for n in range(9):
        text_file(tmp_path / f"{n}.csv", "X;s\n1,5;a\n" if n == 4 else "x,s\n2.5,a\n")
    assert read(opened(tmp_path), {"x": "number"}).values["x"][3:6] == [2.5, 1.5, 2.5]


def test_a_wider_type_outside_the_sample_is_not_rounded(tmp_path, few_are_many):
    for n in range(9):
        parquet_file(tmp_path / f"{n}", {"x": pa.array([0.1], "float64" if n == 4 else "float32")})
    with pytest.raises(SubmodError, match="4: column 'x' is new, or differs"):
        read(opened(tmp_path))


def test_alike_files_add_little_to_a_pickled_dataset(tmp_path):
    sizes = []
    for n in range(12):
        table_file(tmp_path / f"{n}.parquet", **{f"column_{at}": at for at in range(40)})
        sizes += [len(pickle.dumps(opened(tmp_path)))] if n in (0, 11) else []
    assert sizes[1] - sizes[0] < 11 * 1000


def test_small_files_are_read_together_in_their_order(tmp_path):
    size = [table_file(tmp_path / f"{n}.parquet", x=n) for n in range(5)][-1].stat().st_size
    dataset = opened(tmp_path)
    plan = dataset.plan(1, run_bytes=3 * size + 9)
    found = [[c.records["x"][0].as_py() for c in dataset.read(split, {})] for split in plan]
    assert found == [[0, 1, 2], [3, 4]]
