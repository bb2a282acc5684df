import io
import pickle

import pytest
from apache_beam.io.filesystem import FileMetadata, FileSystem
from apache_beam.io.filesystems import FileSystems

from beam_submod.errors import SubmodError
from beam_submod.io import ReadOptions, check_output, write_dicts
from tests.io.helpers import jsonl_file, opened, parquet_file, read, text_file


def names(dataset):
    return [file.path.rpartition("/")[2] for file in dataset.files]


def test_folders_globs_and_literal_names(tmp_path, monkeypatch):
    folder = tmp_path / "my data [1]"
    for name in ("b.csv", "a [2].csv", "sub/c.csv", ".hidden.csv", "_SUCCESS", "README.md"):
        text_file(folder / name, "x\n1\n")
    assert names(opened(folder)) == ["a [2].csv", "b.csv", "c.csv"]
    assert "README.md: skipped" in opened(folder).notes[0]
    assert names(opened(folder / "a [2].csv")) == ["a [2].csv"]
    monkeypatch.chdir(folder)
    assert names(opened("b.csv", "*.csv", folder / "b.csv")) == ["a [2].csv", "b.csv"]
    dataset = opened(folder)
    assert [split.path for split in dataset.splits(1, dataset.files[:1])] == [dataset.files[0].path]


def test_inputs_that_cannot_be_used(tmp_path):
    with pytest.raises(SubmodError, match=r"\*\.csv: no file matches"):
        opened(tmp_path / "*.csv")
    with pytest.raises(SubmodError, match="--input-format"):
        opened(text_file(tmp_path / "a.dat", "x\n1\n"))
    with pytest.raises(SubmodError, match="one format"):
        opened(text_file(tmp_path / "a.csv", "x\n1\n"), jsonl_file(tmp_path / "b.jsonl", [{}]))


def test_parquet_is_known_without_an_extension(tmp_path):
    assert read(opened(parquet_file(tmp_path / "part-0", {"x": [1]}))).records == [{"x": 1}]


@pytest.mark.parametrize(
    "flag", ["encoding", "delimiter", "decimal", "date_order", "input_format", "header_row"]
)
def test_bad_options_name_their_flag(flag):
    with pytest.raises(SubmodError, match="--" + flag.replace("_", "-")):
        ReadOptions(**{flag: -1 if flag == "header_row" else "nonsense"})


def test_resolve(tmp_path):
    record = {" Unit Price": 1, "a": 1, "A ": 2, "place": {"lat": 1}}
    dataset = opened(jsonl_file(tmp_path / "a.jsonl", [record]))
    resolved = [dataset.resolve(name) for name in ("unitprice", "a", "Place.Lat")]
    assert resolved == [" Unit Price", "a", "place.lat"]
    for name, hint in [("unit_prize", "' Unit Price'"), ("lat", "'place.lat'"), ("A", "exactly")]:
        with pytest.raises(SubmodError, match=hint):
            dataset.resolve(name)


def test_one_file_settles_the_date_order_of_another_after_pickling(tmp_path):
    text_file(tmp_path / "1.csv", "day\n01/02/2024\n")
    text_file(tmp_path / "2.csv", "day\n13/02/2024\n")
    dataset = pickle.loads(pickle.dumps(opened(tmp_path)))
    assert [day.month for day in read(dataset, {"day": "time"}).values["day"]] == [2, 2]


@pytest.fixture
def bucket(monkeypatch):
    """An object store in memory, under mem://, with Beam's own matching."""
    objects = {}

    class Upload(io.BytesIO):
        def close(self):
            objects[self.path] = self.getvalue()
            super().close()

    class Store(FileSystem):
        def has_dirs(self):
            return False

        def exists(self, path):
            return path in objects

        def metadata(self, path):
            return FileMetadata(path, len(objects[path]))

        def _list(self, prefix):
            return [self.metadata(path) for path in objects if path.startswith(prefix)]

        def open(self, path, *args):
            return io.BytesIO(objects[path])

        def create(self, path, *args):
            upload = Upload()
            upload.path = path
            return upload

        def rename(self, sources, targets):
            objects[targets[0]] = objects.pop(sources[0])

        def delete(self, paths):
            del objects[paths[0]]

        @classmethod
        def scheme(cls):
            return "mem"

    Store.__abstractmethods__ = frozenset()
    monkeypatch.setattr(FileSystems, "get_filesystem", staticmethod(lambda path: Store(None)))
    return objects


def test_an_object_store(bucket):
    for name in ("a [1].csv", "b.csv", "_SUCCESS"):
        bucket[f"mem://b/in/{name}"] = b"x\n1\n"
    assert names(opened("mem://b/in")) == names(opened("mem://b/in/*")) == ["a [1].csv", "b.csv"]
    assert read(opened("mem://b/in/a [1].csv")).records == [{"x": "1"}]
    check_output("mem://b/out.csv", ["mem://b/in"])
    write_dicts("mem://b/out.csv", [{"x": 2}], {"x": "int64"})
    assert {p: data for p, data in bucket.items() if "/in/" not in p} == {
        "mem://b/out.csv": b"x\n2\n"
    }
