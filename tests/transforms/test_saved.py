import pickle
import shutil
import struct
import zlib
from pathlib import Path
from runpy import run_path

import msgpack
import numpy as np
import pytest
from apache_beam.transforms import window

from beam_submod import FormatError, SubmodError, objectives
from beam_submod.data import wire
from beam_submod.formats import saved
from tests.transforms.test_elements import Colour

from .helpers import batches, check, data, dicts, globally, per_key, picked, start_of

FIXTURE = Path(__file__).parents[1] / "fixtures" / "state-v1" / "state"
MATRIX = data(400)


def rows(start, stop, **fields):
    return batches(MATRIX[start:stop], 50, start, **fields)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def state(runner, small, tmp_path):
    """Arguments that continue a folder with the first 200 rows."""
    folders = {"save_state": tmp_path / "state", "resume": tmp_path / "state"}
    runner.apply(globally(**folders), rows(0, 200))
    return folders


@pytest.mark.parametrize("days", [(3, 5, 30, 200, 203, 400), (200, 200, 400)], ids=str)
def test_each_night_continues_the_last(runner, small, tmp_path, days):
    for start, stop in zip((0, *days), days, strict=False):
        transform = globally(save_state=tmp_path, resume=tmp_path)
        (summary,) = runner.apply(transform, rows(start, stop))
        check(summary, MATRIX, range(stop))
    named = {part[0] for part in saved.read_manifest(str(tmp_path))["parts"]}
    assert set(contents(tmp_path)) == {saved.MANIFEST, *named}


@pytest.mark.parametrize(
    "days", [(5000, 30_000), (20_000, 300, 5000), (300, 20_000, 20_000)], ids=str
)
def test_nights_that_differ_all_get_their_picks(runner, tmp_path, days):
    """Each night's rows lie in a place of their own; a night of 300 is too small to count."""
    nights = np.repeat(np.arange(len(days)), days)
    matrix = data(len(nights), 2) + 10 * nights[:, None]
    objective = objectives.FacilityLocation(similarity="rbf")
    transform = globally(2, objective, save_state=tmp_path, resume=tmp_path)
    for night in range(len(days)):
        at = np.flatnonzero(nights == night)
        (summary,) = runner.apply(transform, batches(matrix[at], 5000, int(at[0])))
    assert sorted(nights[picked(summary)]) == [n for n, size in enumerate(days) if size > 300]
    assert (summary.basis, summary.seen, summary.guarantee) == ("sample", len(nights), 0.4)


def test_windows_are_continued(runner, small, tmp_path):
    windows = window.SlidingWindows(20, 10)
    runner.apply(globally(save_state=tmp_path), rows(0, 200, t=5), windows)
    found = runner.apply(globally(resume=tmp_path), rows(200, 400, t=15), windows)
    spans = {-10: range(200), 0: range(400), 10: range(200, 400)}
    assert sorted(map(start_of, found)) == sorted(spans)
    for summary in found:
        check(summary, MATRIX, spans[start_of(summary)])
    with pytest.raises(SubmodError, match="windows is now"):
        runner.apply(globally(resume=tmp_path), [], window.FixedWindows(20))


def test_the_same_rows_in_another_order_are_a_repeat(runner, state):
    (summary,) = runner.apply(globally(**state), dicts(MATRIX[:200])[::-1])
    check(summary, MATRIX, range(200))
    assert any("already holds this input" in note for note in summary.notes)


def test_a_crash_before_the_commit_loses_and_doubles_nothing(runner, state, monkeypatch):
    def crash(path, change):
        raise OSError("disk full")

    before = contents(state["resume"])
    with monkeypatch.context() as patch, pytest.raises(OSError, match="disk full"):
        patch.setattr(saved, "update", crash)
        runner.apply(globally(**state), rows(200, 400))
    assert before.items() <= contents(state["resume"]).items()
    check(*runner.apply(globally(**state), rows(200, 400)), MATRIX)


@pytest.mark.parametrize(
    ("change", "elements", "message"),
    [
        ({"k": 6}, [], "k was 5"),
        ({"objective": objectives.FeatureBased("log1p")}, [], "objective was"),
        ({"id": "id"}, [], "id is now"),
        ({"keep": dicts(MATRIX[:1])}, [], "keep differs"),
        ({}, batches(data(9, width=3)), "8 dimensions and the new ones 3"),
        ({}, rows(200, 209, extra=1), r"columns differ .* \['extra'\]"),
        ({}, [{"id": 1, "renamed": [1.0] * 8}], "1 of 1 rows were rejected"),
        ({}, dicts(MATRIX[200:209] + 9, colour=Colour.RED), "cannot save a value of type Colour"),
        ({"resume": None}, rows(200, 209), "holds state from input that this run does not have"),
    ],
    ids=["k", "objective", "id", "keep", "width", "columns", "renamed", "object", "overwrite"],
)
def test_a_refused_run_leaves_the_state_untouched(runner, state, change, elements, message):
    before = contents(state["resume"])
    with pytest.raises(SubmodError, match=message):
        runner.apply(globally(**{**state, **change}), elements)
    assert before.items() <= contents(state["resume"]).items()


def newer(content):
    changed = content[:8] + struct.pack("<H", wire.VERSION + 1) + content[10:-4]
    return changed + struct.pack("<I", zlib.crc32(changed))


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("manifest*", lambda content: content[:-9], "cut short"),
        ("manifest*", lambda content: content[:40] + b"?" + content[41:], "checksum"),
        ("manifest*", newer, "upgrade beam-submod"),
        ("manifest*", lambda content: wire.dumps(b"MNFT", {}), "malformed"),
        ("part*", lambda content: content[:-1], "is damaged"),
        ("part*", None, "is missing"),
    ],
)
def test_damaged_state_is_named_and_left_as_it_is(runner, state, name, damage, message):
    (path,) = state["resume"].glob(name)
    if damage:
        path.write_bytes(damage(path.read_bytes()))
    else:
        path.unlink()
    before = contents(state["resume"])
    with pytest.raises(FormatError, match=f"{path.name}.*{message}"):
        runner.apply(globally(**state), rows(200, 209))
    assert contents(state["resume"]) == before


def test_resuming_from_nothing_is_refused(runner, tmp_path):
    with pytest.raises(SubmodError, match="holds no saved state"):
        runner.apply(globally(resume=tmp_path), [])


def test_a_key_that_needs_its_class_is_not_saved(runner, tmp_path):
    with pytest.raises(SubmodError, match="cannot save the key"):
        runner.apply(per_key(save_state=tmp_path), dicts(MATRIX[:3], key=Colour.RED))


@pytest.mark.parametrize(
    ("key", "cell", "message"),
    [
        (wire.pack(None), msgpack.ExtType(127, pickle.dumps(1)), "unknown type 127"),
        (b"\xc1" + pickle.dumps(1), {}, "not plain data"),
    ],
    ids=["record", "key"],
)
def test_no_pickle_is_loaded_from_a_part_with_a_right_digest(tmp_path, key, cell, message):
    entry = wire.dumps(b"CELL", [key, None, cell])
    content = struct.pack("<Q", len(entry)) + entry
    (tmp_path / "part").write_bytes(content)
    with pytest.raises(FormatError, match=message):
        list(saved.read_part(("part", len(content), saved._digest(content)), str(tmp_path)))


def test_a_manifest_names_only_parts_of_its_own_folder(runner, state):
    """The parts that it names are deleted when it is replaced."""
    manifest = saved.read_manifest(str(state["resume"]))
    manifest["parts"][0][0] = "../elsewhere"
    (state["resume"] / saved.MANIFEST).write_bytes(wire.dumps(b"MNFT", manifest))
    with pytest.raises(FormatError, match="malformed"):
        runner.apply(globally(**state), [])


def test_state_of_format_version_1_is_continued(runner, tmp_path):
    made = run_path(str(FIXTURE.parent / "make.py"))
    matrix, count = made["matrix"](made["ROWS"] + 20), made["ROWS"]
    matrix[-1, 0] = 50  # one new row that must be picked, beside old ones
    folder = shutil.copytree(FIXTURE, tmp_path / "state")
    today = batches(matrix[count:], start=count, key=lambda at: "hot" if at % 2 else "small")
    found = dict(runner.apply(per_key(3, id="id", resume=folder, save_state=folder), today))
    check(found["small"], matrix, [*range(4), *range(count, count + 20, 2)], k=3)
    check(found["hot"], matrix, [*range(4, count), *range(count + 1, count + 20, 2)], k=3)
    assert max(found["hot"].ids) == count + 19 and min(found["hot"].ids) < count
