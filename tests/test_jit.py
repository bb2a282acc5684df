"""The cache of kernels. A fresh import of a tiny module stands for a new process."""

import gc
import resource
import subprocess
import sys
import types

import numba
import numpy as np
import pytest

from beam_submod.jit import on_compile
from tests.helpers import ROOT

SOURCE = '''
from typing import NamedTuple
from beam_submod.jit import dispatched, helper, in_place

STEP = 1
UNUSED = 1

class Counter(NamedTuple):
    start: int

    def read(self):
        return self.start + 100

@dispatched
def read(state):
    return state.read()

@helper
def stepped(x):
    """A docstring."""
    return x + STEP

@in_place
def double(x):
    return 2 * x

@in_place
def total(state):
    return stepped(read(state)) + double(state.start)
'''


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """The folder of kernels, which starts out missing."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    yield tmp_path / "beam_submod"
    sys.modules.pop("tiny", None)


def imported(source=SOURCE):
    module = sys.modules["tiny"] = types.ModuleType("tiny")
    exec(source, vars(module))
    return module


def doubles_from_cache():
    """Checks the kernel's answer, and says whether it was loaded."""
    double = imported().double
    assert double(21) == 42
    return bool(double.stats.cache_hits)


def test_an_edit_recompiles_just_the_kernels_that_it_can_affect():
    def run(old="", new=""):
        tiny = imported(SOURCE.replace(old, new))
        value = tiny.total(tiny.Counter(5))
        names = [name for name in ("total", "double") if getattr(tiny, name).stats.cache_misses]
        return value, names

    assert run() == (116, ["total", "double"])
    assert run() == (116, [])
    assert run("A docstring.", "Another,\n    which moves the lines below.") == (116, [])
    assert run("UNUSED = 1", "UNUSED = 2") == (116, [])
    assert run("STEP = 1", "STEP = 2") == (117, ["total"])
    assert run("x + STEP", "x - STEP") == (114, ["total"])
    assert run("start + 100", "start + 200") == (216, ["total"])
    assert run("2 * x", "3 * x") == (121, ["total", "double"])


def test_each_type_of_argument_has_its_own_entry():
    for _ in range(2):
        double = imported().double
        assert (double(2**60 + 1), double(0.25)) == (2**61 + 2, 0.5)
    assert len(double.stats.cache_hits) == 2


def with_a_flipped_bit(content):
    at = len(content) // 4  # in the machine code, where unpickling would not notice
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda content: content[:-100], with_a_flipped_bit]
)
def test_a_damaged_file_is_replaced(cache, damage):
    assert not doubles_from_cache()
    (path,) = cache.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert not doubles_from_cache()
    assert doubles_from_cache()


def test_a_file_cannot_pass_for_another(cache):
    double = imported().double
    double(1)
    (for_integers,) = cache.iterdir()
    double(1.0)
    (for_floats,) = set(cache.iterdir()) - {for_integers}
    for_floats.replace(for_integers)
    assert not doubles_from_cache()


def test_a_full_disk_costs_only_the_cache(cache):
    """A limit on the size of files makes a write fail halfway, as a full disk does."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        loaded = doubles_from_cache()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not loaded
    assert not list(cache.iterdir())


def test_a_folder_that_cannot_be_made_costs_only_the_cache(cache):
    cache.touch()  # permissions would not stop root
    assert not doubles_from_cache()
    assert not doubles_from_cache()


def test_an_install_that_cannot_be_written_uses_the_users_cache(tmp_path, monkeypatch):
    (tmp_path / "__pycache__").touch()
    monkeypatch.setattr("beam_submod.jit.cache.__file__", str(tmp_path / "cache.py"))
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    assert not doubles_from_cache()
    assert doubles_from_cache()
    assert len(list(tmp_path.glob("home/beam_submod/*"))) == 1


RACER = """
import sys, numpy, tiny
print(flush=True)
sys.stdin.read()
for kind in sys.argv[1:]:
    assert tiny.double(numpy.dtype(kind).type(21)) == 42
"""


def test_processes_that_compile_at_once_leave_every_kernel_whole(tmp_path, cache):
    (tmp_path / "tiny.py").write_text(SOURCE)
    code = f"import sys; sys.path.append({str(tmp_path)!r})\n{RACER}"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    racers = [
        subprocess.Popen([sys.executable, "-c", code, *kinds], cwd=ROOT, **pipes)
        for kinds in (["int64", "int32"], ["int64", "float64"])
    ]
    for racer in racers:
        racer.stdout.readline()
    for racer in racers:
        racer.stdin.close()  # which starts it
    for racer in racers:
        with racer:
            assert racer.wait() == 0
    double = imported().double
    assert [double(number) for number in (np.int32(1), 2, 0.25)] == [2, 4, 0.5]
    assert len(double.stats.cache_hits) == len(list(cache.iterdir())) == 3


SUMS = """
import numpy
from beam_submod.objectives.measures.panel import PointPanel, totals
from beam_submod.objectives.measures.spaces import DensePoints
points = numpy.random.default_rng(0).normal(size=(300, 5))
sums = totals(PointPanel.holding(DensePoints(points, 0.2), points[:9], 9), 9)
print(len(totals.stats.cache_hits), sums.tobytes().hex())
"""


def test_a_loaded_kernel_rounds_as_it_did_when_it_was_compiled():
    """Graph cut's sums call a helper that is too long to be inlined."""
    line = [sys.executable, "-c", SUMS]
    compiled, loaded = (subprocess.check_output(line, cwd=ROOT).split() for _ in range(2))
    assert (compiled[0], loaded[0]) == (b"0", b"1")
    assert compiled[1] == loaded[1]


def test_only_the_first_compile_of_one_of_our_kernels_calls_back():
    imported().double(1)
    calls = []
    with on_compile(lambda: calls.append("unheard")):
        pass
    with on_compile(lambda: calls.append("heard")):
        double = imported().double
        double(1)
        numba.njit(lambda: 0)()
        assert calls == []
        double(1.0)
        double(1j)
    assert calls == ["heard"]


def test_compiling_leaves_the_garbage_collector_as_it_was():
    double = imported().double
    with pytest.raises(numba.TypingError):
        double(None)
    assert gc.isenabled()
    gc.disable()
    try:
        double(1)
        assert not gc.isenabled()
    finally:
        gc.enable()
