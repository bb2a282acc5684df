"""The command on file systems that are not the local one, and runs that race."""

import hashlib
import io
from pathlib import Path
from typing import ClassVar

import pytest
from apache_beam.io.filesystem import FileMetadata, FileSystem
from apache_beam.io.filesystems import FileSystems

from beam_submod.formats import saved
from beam_submod.io import output
from tests.cli.helpers import sales, write
from tests.io.helpers import opened, read
from tests.stores import s3  # noqa: F401


class Upload(io.BytesIO):
    def __init__(self, path):
        super().__init__()
        self.path = path

    def close(self):
        if not self.closed:
            Store.objects[self.path] = self.getvalue()
        super().close()


class Store(FileSystem):
    """An object store in memory. Beam finds it by its scheme."""

    objects: ClassVar = {}

    @classmethod
    def scheme(cls):
        return "commandtest"

    def join(self, base, *names):
        return "/".join([base.rstrip("/"), *names])

    def split(self, path):
        return tuple(path.rsplit("/", 1))

    def mkdirs(self, path):
        pass

    def has_dirs(self):
        return False

    def exists(self, path):
        return path in self.objects

    def metadata(self, path):
        return FileMetadata(path, len(self.objects[path]))

    def checksum(self, path):
        return hashlib.sha1(self.objects[path]).hexdigest()

    def _list(self, prefix):
        return [self.metadata(path) for path in self.objects if path.startswith(prefix)]

    def open(self, path, *_):
        return io.BytesIO(self.objects[path])

    def create(self, path, *_):
        return Upload(path)

    def rename(self, sources, targets):
        for source, target in zip(sources, targets, strict=True):
            self.objects[target] = self.objects.pop(source)

    def delete(self, paths):
        for path in paths:
            self.objects.pop(path, None)


Store.__abstractmethods__ = frozenset()
ROOT = "commandtest://bucket"
NIGHTLY = f"{ROOT}/in --k 2 --output {ROOT}/out.csv --resume {ROOT}/st --save-state {ROOT}/st"


@pytest.fixture
def objects():
    Store.objects.clear()
    return Store.objects


def test_nightly_runs_on_a_file_system_of_the_users_own(summarize, refused, objects):
    for night in range(2):
        objects[f"{ROOT}/in/{night}.csv"] = Path(write("a.csv", sales(9, 9 * night))).read_bytes()
        run = summarize(NIGHTLY)
    assert "Skipping 1 file" in run.err and "18 rows seen (9 in this run)" in run.out
    assert objects[f"{ROOT}/out.csv"].count(b"\n") == 3
    assert not [path for path in objects if "/." in path]

    objects[f"{ROOT}/in/1.csv"] += b"late,north,1,1\n"
    before = dict(objects)
    assert "has grown" in refused(NIGHTLY)
    assert objects == before


def table(night):
    return Path(write("a.csv", sales(9, 9 * night))).read_bytes()


def contents(store):
    listed = store.client.list_objects_v2(Bucket=store.root[5:]).get("Contents", ())
    return {entry["Key"]: entry["Size"] for entry in listed}


def test_nightly_runs_with_every_output_on_s3(summarize, s3):  # noqa: F811
    names = {"output": "out.parquet", "stats": "stats.csv", "rejects": "rejects.jsonl"}
    names |= {"report": "report.html", "resume": "st", "save-state": "st"}
    line = f"{s3.root}/in --k 2 {s3.flags} "
    line += " ".join(f"--{flag} {s3.root}/{name}" for flag, name in names.items())
    s3.put("in/0.csv", table(0))
    summarize(f"{line} --assignments {s3.root}/assignments.csv")

    # An upload in parts gives the same bytes another ETag.
    with FileSystems.create(f"{s3.root}/in/0.csv") as file:
        file.write(table(0))
    s3.put("in/1.csv", table(1))
    run = summarize(line)
    assert "Skipping 1 file" in run.err and "18 rows seen (9 in this run)" in run.out
    (part,) = (f"st/{part[0]}" for part in saved.read_manifest(f"{s3.root}/st")["parts"])
    sizes = contents(s3)
    assert sizes.keys() - {*names.values(), "in/0.csv", "in/1.csv", "assignments.csv"} == {
        part,
        f"st/{saved.MANIFEST}",
    }
    assert sizes["rejects.jsonl"] == 0 < min(sizes[n] for n in ("report.html", "assignments.csv"))
    assert len(read(opened(f"{s3.root}/out.parquet")).records) == 2


@pytest.mark.parametrize("store", ["disk", "s3"])
def test_of_two_runs_that_race_one_fails_and_can_be_repeated(
    request, command, summarize, monkeypatch, store
):
    served = request.getfixturevalue("s3") if store == "s3" else None
    state, flags = (f"{served.root}/st", served.flags) if served else ("st", "")
    line = f"--k 2 --output out.csv --resume {state} --save-state {state} {flags}"
    write("slow.csv", sales(9))
    write("quick.csv", sales(5, 9))

    def overtaken(path, change):
        """The slow run has passed every earlier check when the quick one commits."""
        monkeypatch.setattr(saved, "update", output.update)
        summarize(f"quick.csv {line}")
        return output.update(path, change)

    monkeypatch.setattr(saved, "update", overtaken)
    slow = command(f"summarize slow.csv {line} --runner FnApiRunner")
    assert slow.code == 1 and "simultaneous run" in slow.err
    assert "14 rows seen (9 in this run)" in summarize(f"slow.csv {line}").out


def test_retention_drops_old_windows_and_says_so(summarize, refused):
    line = "--k 2 --output out.csv --resume st --save-state st --retention 2d"
    said = []
    for night, days in enumerate([(0, 1), (3,), (4,), ()]):
        rows = [{**row, "at": 86_400 * day} for day in days for row in sales(3, 3 * day)]
        if rows:
            write(f"in/{night}.csv", rows)
        said.append(summarize(f"in {line} --timestamp at --window 1d").err)
    assert ["Retention" in text for text in said] == [False, False, True, True]
    assert "dropping 2 windows from the saved state, which ended by 1970-01-03 00:00:00" in said[2]
    assert "no longer holds the windows that ended by 1970-01-03" in said[3]
    assert {row["at"] for row in read(opened("out.csv")).records} == {"259200", "345600"}
    assert saved.read_manifest("st")["window_ends"] == [day * 86_400 * 10**6 for day in (4, 5)]
    assert "retention" in refused("in --k 2 --output out.csv --save-state other --retention 2d")
