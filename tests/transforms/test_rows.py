"""`as_rows`, `weights` and `error_handler`: what a pipeline does next with its picks."""

import datetime as dt
import json
from typing import NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.transforms import window
from apache_beam.transforms.error_handling import CollectingErrorHandler

from beam_submod import SubmodError, Summarize, objectives
from tests.cli.helpers import sales, write

from .helpers import Emit, Runner, data, dicts, per_key


class Sale(NamedTuple):
    name: str
    shop: str
    x: float
    y: float


SALES = sales(40)
TABLE = pa.Table.from_pylist(SALES)


def pick(**options):
    options = {"key": "shop", "features": ["x", "y"], **options}
    return Summarize.PerKey(objectives.FacilityLocation(), 3, **options)


def written(folder, build):
    """The rows that both of Beam's writers wrote."""
    with beam.Pipeline("FnApiRunner") as pipeline:
        rows = build(pipeline)
        _ = rows | beam.io.WriteToParquet(f"{folder}/parquet/part")
        _ = rows | beam.io.WriteToJson(f"{folder}/json/part")
    found = pq.read_table(folder / "parquet").to_pylist()
    lines = [
        json.loads(line)
        for path in folder.glob("json/part*")
        for line in path.read_text().splitlines()
    ]
    for row, line in zip(found, lines, strict=True):
        assert line == {n: pytest.approx(v) if isinstance(v, float) else v for n, v in row.items()}
    return sorted(found, key=lambda row: (row.get("shop"), row["submod_rank"]))


@pytest.fixture(scope="module")
def expected():
    return [
        {**record, "submod_rank": rank, "submod_gain": gain}
        for _, summary in sorted(Runner().apply(pick(), SALES))
        for rank, (record, gain) in enumerate(zip(summary.records, summary.gains, strict=True), 1)
    ]


@pytest.mark.parametrize(
    ("source", "schema"),
    [
        (beam.Create(SALES), None),
        (beam.Create([beam.Row(**row) for row in SALES]), None),
        (beam.Create([Sale(**row) for row in SALES]), None),
        (beam.Create(TABLE.to_batches()), None),
        (Emit(SALES), Sale),
        (Emit(TABLE.to_batches()), TABLE.schema),
    ],
)
def test_beams_writers_take_the_rows(tmp_path, expected, source, schema):
    assert written(tmp_path, lambda p: p | source | pick().as_rows(schema)) == expected


def test_records_of_unknown_fields_come_whole_as_json(tmp_path, expected):
    found = written(tmp_path, lambda p: p | Emit(SALES) | pick(id="name").as_rows())
    assert list(found[0]) == ["shop", "name", "record", "submod_rank", "submod_gain"]
    assert all(json.loads(row["record"]) == SALES[int(row["name"][1:])] for row in found)


def test_files_with_awkward_columns_and_a_rejected_row(tmp_path):
    more = {"sold at": dt.datetime(2024, 5, 1, 9), "class": None, "v": [1, 2], "o": {"a": 1}}
    file = write(tmp_path / "in.parquet", [{**SALES[0], **more}, {"name": "no x"}])
    files = Summarize.Files(
        file, objectives.FacilityLocation(), 1, features=["x", "y"], weights=True
    )
    (row,) = written(tmp_path, lambda p: (p | files.as_rows().with_exception_handling()).good)
    assert row == {
        **SALES[0],
        **{"sold_at": "2024-05-01T09:00:00", "class_": None, "v": [1, 2], "o": '{"a": 1}'},
        **{"submod_rank": 1, "submod_gain": pytest.approx(1), "submod_weight": 1},
    }


def test_a_value_is_never_cut_to_fit():
    rows = pick().as_rows(pa.schema({"x": pa.int64()}))
    with pytest.raises(SubmodError, match="a pick's 'x' is no int64"):
        Runner().apply(rows, SALES)


def test_pairs_keep_their_key():
    found = Runner().apply(pick(key=None).as_rows(Sale), [(7, row) for row in SALES])
    assert [(row.submod_key, row.submod_rank) for row in found] == [("7", n) for n in (1, 2, 3)]


def test_an_error_handler_gets_the_rejected_rows():
    def build(pipeline):
        with CollectingErrorHandler() as handler:
            good = (
                pipeline
                | Emit([*SALES, {"shop": "north"}])
                | pick().as_rows(Sale).with_exception_handling(error_handler=handler)
            )
        return good, handler.output()

    good, bad = Runner().run(build)
    assert len(good) == 6 and [element for element, _ in bad] == [{"shop": "north"}]


def test_weights_are_exact_in_each_key_and_window(runner):
    matrix = data(400) + 0.01
    rows = dicts(matrix, key=lambda at: at % 2, t=lambda at: at // 200)
    odd = {"id": -1, "v": [1.0], "key": 0, "t": 0}
    weighed = per_key(4, objectives.FacilityLocation(), weights=True)
    found = runner.apply(weighed, [*rows, odd], window.FixedWindows(1))
    unit = matrix / np.linalg.norm(matrix, axis=1, keepdims=True)
    assert len(found) == 4
    for key, summary in found:
        own = unit[200 * int(summary.window_start.timestamp()) :][key:200:2]
        picks = unit[[record["id"] for record in summary.records]]
        assert summary.weights == np.bincount((own @ picks.T).argmax(axis=1)).tolist()


def test_ranks_run_on_over_the_pieces_of_a_summary(monkeypatch, expected):
    monkeypatch.setattr("beam_submod.passes.pieces.PIECE_BYTES", 1)
    found = [row._asdict() for row in Runner().apply(pick().as_rows(Sale), SALES)]
    assert sorted(found, key=lambda row: (row["shop"], row["submod_rank"])) == expected
