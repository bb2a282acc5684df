"""The byte format, and what must be equal in every process."""

import pickle
import shutil
import struct
import zlib

import numpy as np
import pytest

from beam_submod import FormatError, Offline, Sketch, SubmodError
from beam_submod.data import hashing, wire
from beam_submod.data.matrix import as_sparse
from beam_submod.data.rows import Rows
from beam_submod.features.tokens import ids_of
from beam_submod.methods.thresholds.plan import ALGORITHMS
from beam_submod.objectives import Coverage, DirectedCut, FacilityLocation, LogDet, SetFunction
from tests.fixtures.sketches import make
from tests.helpers import ROOT, run_python, solutions_of, streaming_sketch

X = np.random.default_rng(0).random((17_000, 3))
EDGES = [set(row) for row in np.random.default_rng(0).integers(300, size=(17_000, 3)).tolist()]


def small():
    return streaming_sketch(Coverage(), 2, 2).update(["a b", "c", "d"]).to_bytes()


def fixture(algorithm, version=1):
    return (make.FOLDER / f"{algorithm}.v{version}.bin").read_bytes()


@pytest.mark.parametrize(
    ("objective", "data", "options"),
    [
        *[(DirectedCut(), EDGES, {"algorithm": name, "epsilon": 0.2}) for name in ALGORITHMS],
        (DirectedCut(), EDGES, {"estimate": 10.0, "polish": False}),
        (FacilityLocation(reference_size=40), X, {"keep": X[:2] / 2}),
        (LogDet(reference=X[:9]), X, {"seed": 2**63 - 1}),
    ],
    ids=[*ALGORITHMS, "estimate", "keep", "reference"],
)
def test_saving_at_any_point_changes_nothing(objective, data, options):
    plain, saved = Sketch(objective, 4, **options), Sketch(objective, 4, **options)
    for part in (data[:0], data[:10], data[10:-300], data[-300:]):
        saved = Sketch.from_bytes(saved.to_bytes()).update(part)
        plain.update(part)
        assert saved.to_bytes() == plain.to_bytes()
    assert saved._selection.method is not None and saved.finish() == plain.finish()


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_released_sketch_opens_and_goes_on(algorithm, version):
    old = Sketch.from_bytes(fixture(algorithm, version))
    new = make.sketch(algorithm).update(*make.rows(0, make.SAVED_AT))
    for sketch in (old, new):
        sketch.update(*make.rows(make.SAVED_AT, 17_000))._selection.offer()
    before, now = solutions_of(old._selection.thresholds), solutions_of(new._selection.thresholds)
    shared = before.keys() & now.keys()
    assert shared and all(before[level] == now[level] for level in shared)
    summary = old.finish()
    tokens = dict(zip(*make.rows(0, 17_000)[::-1], strict=True))
    covered = {"t0", "t2"}.union(*(tokens[name] for name in summary.ids))
    assert summary.value == len(covered) + 1.5 * ("t1" in covered) == 35.5
    assert summary.seen == 17_000 and summary.upper_bound >= 35.5


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_reservoir_opens_and_goes_on(version):
    later = np.full((5000, 1), 100, np.float32)
    summary = Sketch.from_bytes(fixture("drifting", version)).update(later).finish()
    assert (summary.seen, summary.basis) == (12_000, "sample")
    assert min(summary.ids) < 4096 and max(summary.ids) >= 7000


def test_a_sketch_with_a_budget_opens_and_goes_on():
    sketch = Sketch.from_bytes(fixture("budgeted", 2))
    summary = sketch.update([{"new", "newer"}], ["late"], costs=[0]).finish()
    assert (summary.seen, summary.cost, summary.value) == (make.SAVED_AT + 1, 20, 22)
    assert "late" in summary.ids and 22 <= summary.upper_bound < 23


def test_each_algorithm_has_its_own_tag():
    tags = [wire.loads(Sketch(Coverage(), 2, algorithm=name).to_bytes())[0] for name in ALGORITHMS]
    assert tags == [b"DETM", b"RAND", b"EXTN"]
    with pytest.raises(FormatError, match="not a sketch"):
        Sketch.from_bytes(wire.dumps(b"ELSE", {}))


def test_hashes_never_change():
    rows = np.array([[1.5, 0.0, -2.0]])
    assert ids_of(["fox", "été", "", "007", "17", 17.0, -3]).tolist() == [
        -5024086595257841925,
        2336872048207338639,
        0,
        5836411922038153641,
        17,
        17,
        -3,
    ]
    assert hashing.draws(np.array([0, -1]), 7, 2).tolist() == [
        10442032423629884845,
        936672034399843650,
    ]
    digests = [Rows((matrix,), np.arange(1)).digests()[0] for matrix in (rows, as_sparse(rows))]
    assert digests == [-2356422464824929272, -6771864135002849607]


def test_another_process_gives_the_same_bytes_and_answer_without_beam():
    code = """
import sys, zlib
from beam_submod import Sketch, check_objective
from tests.fixtures.sketches import make
sketch = make.sketch("randomized").update(*make.rows(0, 17_000))
print(zlib.crc32(sketch.to_bytes()), Sketch.from_bytes(sketch.to_bytes()).finish())
assert "apache_beam" not in sys.modules
"""
    sketch = make.sketch("randomized").update(*make.rows(0, 17_000))
    expected = f"{zlib.crc32(sketch.to_bytes())} {sketch.finish()}\n"
    assert run_python(code, PYTHONHASHSEED="12345") == expected


def test_an_install_that_can_cache_nowhere_works(tmp_path):
    """A file stands where each cache folder would be, since permissions do not stop root."""
    package = tmp_path / "beam_submod"
    shutil.copytree(ROOT / "beam_submod", package, ignore=shutil.ignore_patterns("__pycache__"))
    for module in list(package.rglob("__init__.py")):
        (module.parent / "__pycache__").touch()
    blocked = str(package / "__pycache__" / "cache")
    code = """
import beam_submod as b
sketch = b.Sketch(b.objectives.SetFunction(lambda rows: rows.sum()), 1)
print(b.__file__, sketch.update([[1.0], [2.0]]).finish().ids)
"""
    printed = run_python(code, cwd=tmp_path, NUMBA_CACHE_DIR=blocked, XDG_CACHE_HOME=blocked)
    assert printed == f"{package / '__init__.py'} [1]\n"
    assert not list(tmp_path.rglob("*.kernel"))


def test_every_truncation_and_every_flipped_bit_is_refused():
    data = small()
    damaged = [data[:length] for length in range(len(data))] + [data + b"\0"]
    for at in range(len(data)):
        damaged += [data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :] for bit in range(8)]
    for bad in damaged:
        with pytest.raises(FormatError):
            Sketch.from_bytes(bad)


def test_a_newer_version_asks_for_an_upgrade():
    data = small()
    newer = data[:8] + struct.pack("<H", wire.VERSION + 1) + data[10:-4]
    with pytest.raises(FormatError, match="upgrade beam-submod"):
        Sketch.from_bytes(newer + struct.pack("<I", zlib.crc32(newer)))


def test_no_pickle_goes_in_or_out():
    with pytest.raises(FormatError, match="not written by beam-submod"):
        Sketch.from_bytes(pickle.dumps(Sketch(Coverage(), 2)))
    tag, saved = wire.loads(small())
    with pytest.raises(FormatError, match="unknown type 127"):
        Sketch.from_bytes(wire.dumps(tag, saved | {"has_ids": range(3)}, objects=True))
    with pytest.raises(SubmodError, match="cannot save a value of type range"):
        Sketch(Coverage(), 2).update(["a"], ids=[range(3)]).to_bytes()


def test_a_solution_that_names_no_stored_row_is_refused():
    tag, saved = wire.loads(small())
    saved["stream"]["selector"]["pool"][0] += 50
    with pytest.raises(FormatError, match="not stored"):
        Sketch.from_bytes(wire.dumps(tag, saved))
    with pytest.raises(FormatError, match="malformed"):
        Sketch.from_bytes(wire.dumps(tag, {}))


def test_code_must_be_given_again_and_must_match():
    objective, offline = SetFunction(len, monotone=True), Offline(lambda *_: [], 0.5)
    sketch = Sketch(objective, 2, offline=offline).update(X[:5])
    data = sketch.to_bytes()
    assert Sketch.from_bytes(data, objective=objective, offline=offline).finish() == sketch.finish()
    with pytest.raises(FormatError, match="pass it again as objective="):
        Sketch.from_bytes(data, offline=offline)
    with pytest.raises(FormatError, match="pass it as offline="):
        Sketch.from_bytes(data, objective=objective)
    with pytest.raises(SubmodError, match=r"monotone=True.* when the state was saved"):
        Sketch.from_bytes(data, objective=SetFunction(len), offline=offline)


def test_only_a_blank_sketch_is_written_as_version_1():
    blank = Sketch(Coverage(), 2)
    assert Sketch.from_bytes(blank.to_bytes()).update(["é"]).to_bytes() == (
        Sketch(Coverage(), 2).update(["é"]).to_bytes()
    )
    others = Sketch(Coverage(), 2, distinct=True), Sketch(FacilityLocation(idf=False), 2)
    sketches = blank, *others, Sketch(Coverage(), 2).update(["a"])
    assert [sketch.to_bytes()[8] for sketch in sketches] == [1, 2, 2, 2]
