"""Reading and writing on S3 and Cloud Storage."""

import io
import threading

import fastavro
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_submod.errors import SubmodError
from beam_submod.io import check_output, listing, pieces, write_dicts
from beam_submod.io.output import update
from beam_submod.io.parquet import source as parquet_source
from tests.io.helpers import chunks, opened, read, record_schema
from tests.stores import gs, s3  # noqa: F401


@pytest.fixture(params=["s3", "gs"])
def store(request):
    return request.getfixturevalue(request.param)


def parquet(rows, width, group_rows):
    rng = np.random.default_rng(0)
    table = pa.table({"n": np.arange(rows)} | {f"x{at}": rng.random(rows) for at in range(width)})
    pq.write_table(table, sink := io.BytesIO(), row_group_size=group_rows, use_dictionary=False)
    return sink.getvalue()


def bytes_of_a_pass(store, dataset, rows, splits=1):
    store.sent.clear()
    numbers = [chunk.records["n"].to_numpy() for chunk in chunks(dataset, splits=splits)]
    assert np.array_equal(np.concatenate(numbers), rows)
    return sum(size for _, size in store.sent)


def test_listing(store):
    for name in ("a [1].csv", "b.csv", "_SUCCESS", "k=1/c.csv", "k=1/"):
        store.put(f"in/{name}", b"x\n1\n")
    names = {
        "in": ["a [1].csv", "b.csv", "c.csv"],
        "in/*.csv": ["a [1].csv", "b.csv"],
        "in/a [1].csv": ["a [1].csv"],
        "": ["a [1].csv", "b.csv", "c.csv"],
    }
    for pattern, expected in names.items():
        found = opened(f"{store.root}/{pattern}").files
        assert [file.path.rpartition("/")[2] for file in found] == expected
    assert [r["k"] for r in read(opened(f"{store.root}/in")).records] == [None, None, 1]
    with pytest.raises(SubmodError, match="no file matches"):
        opened(f"{store.root}/out")


@pytest.mark.parametrize(
    ("rows", "group_rows", "splits", "held"),
    [(50, 50, 1, 1 << 24), (30_000, 5_000, 3, 1 << 24), (30_000, 30_000, 1, 1 << 16)],
    ids=["tiny", "row groups", "one large row group"],
)
def test_a_pass_downloads_parquet_once(store, monkeypatch, rows, group_rows, splits, held):
    monkeypatch.setattr(parquet_source, "CHUNK_BYTES", held)
    monkeypatch.setattr(parquet_source, "_BUFFER_BYTES", 100_000)
    dataset = opened(store.put("a.parquet", data := parquet(rows, 9, group_rows)))
    assert 0.9 < bytes_of_a_pass(store, dataset, range(rows), splits) / len(data) <= 1.2


def test_files_that_their_readers_open_are_downloaded_once_too(s3, monkeypatch):  # noqa: F811
    for name, value in {"MOST_OPENED": 2, "_SPREAD": 2, "_LARGEST": 0}.items():
        monkeypatch.setattr(listing, name, value)
    data = parquet(5_000, 9, 5_000)
    for n in range(6):
        s3.put(f"{n}.parquet", data)
    dataset = opened(s3.root)
    assert {path[-9] for path, _ in s3.sent} == {"0", "5"}
    assert 0.9 < bytes_of_a_pass(s3, dataset, list(range(5_000)) * 6) / (6 * len(data)) <= 1.2


def test_remote_avro_is_cut_with_true_row_numbers(s3, monkeypatch):  # noqa: F811
    monkeypatch.setattr(pieces, "LEAST_BYTES", 100)
    records = [{"n": n} for n in range(1, 1_001)]
    fastavro.writer(sink := io.BytesIO(), record_schema(n="long"), records, sync_interval=500)
    dataset = opened(s3.put("a.avro", sink.getvalue()))
    result = read(dataset, {"n": "number"}, 7)
    assert result.rows == result.values["n"] == list(range(1, 1_001))
    assert sum(split.start != split.stop for split in dataset.splits(7)) == 4


@pytest.mark.parametrize("content", [b"x\n2\n", b"x\n12\n"])
def test_an_object_that_is_replaced_while_it_is_read_stops_the_run(store, content):
    dataset = opened(store.put("a.csv", b"x\n1\n"))
    store.put("a.csv", content)
    with pytest.raises(SubmodError, match="changed while it was read"):
        read(dataset)


def test_s3_takes_an_empty_output_and_names_a_missing_bucket(s3):  # noqa: F811
    check_output(path := f"{s3.root}/rejects.jsonl", [f"{s3.root}/in"])
    write_dicts(path, [], {"x": pa.int64()})
    listed = s3.client.list_objects_v2(Bucket=s3.root[5:])["Contents"]
    assert [(entry["Key"], entry["Size"]) for entry in listed] == [("rejects.jsonl", 0)]
    with pytest.raises(SubmodError, match=r"s3://nowhere/in: cannot be listed.*NoSuchBucket"):
        opened("s3://nowhere/in")
    with pytest.raises(SubmodError, match=r"s3://nowhere/a\.csv: cannot be written"):
        write_dicts("s3://nowhere/a.csv", [], {"x": pa.int64()})


@pytest.mark.parametrize("start", [b"", b"0"])
def test_an_update_that_was_overtaken_starts_again(store, start):
    path, seen = f"{store.root}/manifest", []
    if start:
        store.put("manifest", start)

    def overtaken(before):
        if not seen:
            update(path, lambda before: (before or b"") + b"1")
        seen.append(before)
        return (before or b"") + b"2"

    assert update(path, overtaken) == start + b"1"
    assert seen == [start or None, start + b"1"]
    assert update(path, bytes) == start + b"12"


def test_local_updates_take_turns(tmp_path):
    def append(before):
        threading.Event().wait(0.002)
        return (before or b"") + b"."

    def work():
        for _ in range(5):
            update(str(tmp_path / "manifest"), append)

    threads = [threading.Thread(target=work) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"manifest": b"." * 20}
