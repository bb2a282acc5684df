"""Large files without an index, cut over workers."""

import gzip
from unittest import mock

import apache_beam as beam
import pytest
from apache_beam.testing.util import assert_that, equal_to
from hypothesis import given
from hypothesis import strategies as st

from beam_submod.io import bundles, pieces
from beam_submod.transforms.splits import Splits
from tests.io.helpers import opened, read, text_file

CELLS = ["a", "é", "", 'x"y', '"a\nb"', '"""\n,\r\n"""', '"\n\n\n\n\n\n\n\n1,2\n"', '"a"b"']
ENDS = st.sampled_from(["\n", "\n", "\r\n", "\r"])
CSV_LINES = st.lists(st.sampled_from(CELLS), max_size=3).map(",".join)
JSON_LINES = st.sampled_from(['{"a": "é\\n\\""}', "", "[1]", '{"a": "', '{"b": 2}'])


@pytest.fixture(autouse=True, scope="module")
def small_pieces():
    with mock.patch.multiple(pieces, LEAST_BYTES=3, _BLOCK_BYTES=11, _SEARCH_BYTES=4):
        yield


def lines(line):
    return st.lists(st.tuples(line, ENDS).map("".join), min_size=3, max_size=25).map("".join)


@given(lines(CSV_LINES), st.integers(2, 40), st.sampled_from(["utf-8", "cp1252"]))
def test_csv_has_the_same_rows_however_it_is_cut(tmp_path_factory, body, n, encoding):
    content = "title\nx,y\n" + "1,2\n" * 30 + body + "Total,3"
    path = text_file(tmp_path_factory.getbasetemp() / "cut.csv", content, encoding)
    dataset = opened(path, header_row=2, delimiter=",", encoding=encoding)
    assert sum(split.start != split.stop for split in dataset.splits(n)) > 1
    assert read(dataset, splits=n) == read(dataset)


@given(lines(JSON_LINES), st.integers(2, 40))
def test_json_lines_have_the_same_rows_however_they_are_cut(tmp_path_factory, body, n):
    content = "\ufeff" + '{"a": 1}\n' * 3 + body + '{"a": 2}'
    dataset = opened(text_file(tmp_path_factory.getbasetemp() / "cut.jsonl", content))
    assert len(dataset.splits(n)) > 1
    assert read(dataset, splits=n) == read(dataset)


def test_what_cannot_be_cut_safely_stays_whole(tmp_path):
    content = "x\n" + "1\n" * 99
    for data in (gzip.compress(content.encode()), content.encode("utf-16")):
        assert len(opened(text_file(tmp_path / "a.csv", data)).splits(4)) == 1
    assert len(opened(text_file(tmp_path / "a.csv", content)).splits(1)) == 1


def test_workers_find_the_splits_that_one_process_would(tmp_path, monkeypatch):
    monkeypatch.setattr(bundles, "MOST_RUNS", 2)
    monkeypatch.setattr("beam_submod.transforms.splits.MOST_OPENED", 2)
    for name, rows in {"a": 40, "b": 1, "c": 1, "d": 60, "e": 1}.items():
        text_file(tmp_path / f"{name}.csv", "x,s\n" + '1,"a\nb"\n' * rows)
    dataset = opened(tmp_path)
    with beam.Pipeline("FnApiRunner") as pipeline:
        splits = Splits(pipeline, dataset, dataset.files, 7)
        assert_that(splits.of_pass("First"), equal_to(list(enumerate(dataset.splits(7)))))
    assert len(splits) == 9
