"""Whatever a runner loses, the command fails and writes nothing."""

from pathlib import Path

import apache_beam as beam
import pytest

from beam_submod.cli import runner
from beam_submod.cli.workspace import AssignmentWriter, ResultWriter
from beam_submod.data import wire
from beam_submod.passes.messages import Pass
from beam_submod.transforms import over_files
from beam_submod.transforms.two_pass import Sample
from tests.cli.helpers import sales, write
from tests.transforms.losing import lose

JOB = "in --k 2 --key shop --shards 2 --output out.csv --assignments to.csv --save-state state"


@pytest.fixture(autouse=True)
def data(in_empty_folder):
    write("in/a.csv", sales(20))
    write("in/b.csv", sales(10, start=20))


@pytest.mark.parametrize(
    ("lost", "expected"),
    [
        (Pass.FIRST, "1 of the input's 2 parts were read"),
        (Pass.ASSIGNING, "the weights differ by 10"),
    ],
)
def test_a_read_whose_output_is_lost(refused, monkeypatch, lost, expected):
    def read_split(files, number, split, which, progress, real=over_files.read_split):
        return () if (number, which) == (1, lost) else real(files, number, split, which, progress)

    monkeypatch.setattr(over_files, "read_split", read_split)
    assert expected in refused(JOB)


@pytest.mark.parametrize(
    ("loss", "expected"),
    [
        ((Sample, "finish_bundle"), "30 rows were read, but 0 were used or rejected"),
        ((ResultWriter, "flush"), "30 rows were read, but 0 were used or rejected"),
        ((AssignmentWriter, "flush"), "30 rows were used, but 0 were assigned"),
    ],
)
def test_a_step_whose_output_is_lost(refused, monkeypatch, loss, expected):
    lose(monkeypatch, *loss)
    assert expected in refused(JOB)


@pytest.mark.parametrize(
    ("writer", "expected"),
    [(ResultWriter, "but 0 were used or rejected"), (AssignmentWriter, "but 0 were assigned")],
)
def test_the_plain_loop_is_checked_too(refused, monkeypatch, writer, expected):
    lose(monkeypatch, writer, "flush")
    assert expected in refused("in --k 2 --output out.csv --assignments to.csv")


def test_results_that_hold_a_pickle_are_not_opened(refused, monkeypatch):
    class Touches:
        def __reduce__(self):
            return Path.touch, (Path("touched"),)

    def run_and_replace(pipeline, run=runner.run_to_end):
        run(pipeline)
        (index,) = Path().glob(".beam-submod-*/index")
        index.write_bytes(wire.dumps(b"TEMP", Touches(), objects=True))

    monkeypatch.setattr(runner, "run_to_end", run_and_replace)
    assert "unknown type" in refused(JOB)


PYTHON = """Pipeline BeamApp-1 failed in state FAILED: java.lang.RuntimeException: Error received \
from SDK harness for instruction 3: Traceback (most recent call last):
  File "apache_beam/runners/common.py", line 1498, in process
KeyError: 'x'

During handling of the above exception, another exception occurred:

Traceback (most recent call last):
  File "apache_beam/runners/common.py", line 1610, in _reraise_augmented
numpy._core._exceptions.MemoryError: Unable to allocate 9 GiB [while running 'Start']
"""
JAVA = (
    "Pipeline BeamApp-1 failed in state FAILED: java.io.IOException: No space\n\tat a.B.c(B.java)"
)


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (RuntimeError(PYTHON), "MemoryError: Unable to allocate 9 GiB"),
        (RuntimeError(JAVA), "java.io.IOException: No space"),
        (ZeroDivisionError("by zero [while running 'Finish']"), "ZeroDivisionError: by zero"),
    ],
)
def test_a_failed_job_is_one_line(refused, monkeypatch, error, cause):
    def fail(_):
        raise error

    monkeypatch.setattr(beam.Pipeline, "run", fail)
    assert refused(JOB).startswith(f"beam-submod: the job failed: {cause}; --verbose")
