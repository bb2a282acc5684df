"""With polish=False, the stateful DoFn holds what the paper's algorithms would."""

import itertools

import pytest
from apache_beam.transforms import window

from tests.helpers import limit_filter_samples
from tests.transforms.helpers import Emit, arrivals, batches

from . import inside, paper
from .flink import in_order

_each_case = pytest.mark.parametrize("case", paper.CASES, ids=str)


@pytest.fixture(scope="module")
def finished():
    """Starting a pipeline costs most, so the cases of a test share one."""
    return {}


def _run_all(runner, source, stream=False, **options):
    """For each case, its summaries and what the DoFn held for them, both earliest first."""

    def build(pipeline):
        rows = source(pipeline)
        return tuple(itertools.chain(*(paper.summarize(rows, c, **options) for c in paper.CASES)))

    outputs = runner.run(build, stream=stream)
    return {
        case: (sorted(summaries, key=lambda s: s.seen), sorted(held, key=lambda h: h.rows))
        for case, summaries, held in zip(paper.CASES, outputs[::2], outputs[1::2], strict=True)
    }


def _stream(pipeline):
    """A bundle each second, with watermarks between. Prism shuffles rows of the same time."""
    events = []
    for second, batch in enumerate(batches(paper.MATRIX, paper.BUNDLE, t=_time_of)):
        events += [[batch], second + 1.1, second + 1.2]
    return arrivals(pipeline, *events, windows=window.FixedWindows(20))


def _time_of(row):
    return row // paper.BUNDLE + 0.5


@pytest.mark.ci
@_each_case
def test_a_stream_has_the_papers_guesses_solutions_and_union(runner, monkeypatch, finished, case):
    if "stream" not in finished:
        inside.use_chunks_of(monkeypatch, paper.CHUNK)
        finished["stream"] = _run_all(in_order(runner), _stream, stream=True, emit_every=5)
    summaries, states = finished["stream"][case]
    assert [held.rows for held in states] == [20, 40, 60, paper.ROWS]
    for held, summary in zip(states, summaries, strict=True):
        paper.check_held(case, held)
        paper.check_summary(case, held, summary)
    before, last = states[1], states[-1]
    assert min(before.solutions) < min(last.solutions), "no guess was deleted"
    assert max(before.solutions) < max(last.solutions), "no guess was opened"
    assert set(before.union) & set(last.union), "no row lasted"


@pytest.mark.ci
@_each_case
def test_two_passes_have_the_papers_guesses_solutions_and_union(
    runner, monkeypatch, finished, case
):
    if "bounded" not in finished:
        inside.use_chunks_of(monkeypatch, paper.CHUNK)
        limit_filter_samples(monkeypatch, paper.CHUNK)
        rows = batches(paper.MATRIX, paper.BUNDLE)
        finished["bounded"] = _run_all(runner, lambda pipeline: pipeline | Emit(rows))
    (summary,), (held,) = finished["bounded"][case]
    assert held.rows == paper.ROWS
    paper.check_held_in_any_order(case, held)
    paper.check_summary(case, held, summary)
