"""The plan of two passes as a plain loop in one process. `transforms/two_pass.py` is its twin.

It is no engine: it has no workers, retries, saved state or shards.
"""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from typing import IO, Any, NamedTuple

import pyarrow as pa

from ..data.keys import NO_KEY
from . import parcels
from .assign import Assigner, Counts, Picks, weighed
from .finish import result_of
from .job import Job
from .key_state import KeyState
from .messages import Accumulator, Pass, Read, Result, Sent, SmallResults, Span, made
from .parcels import Arrival, Beginning
from .pieces import size_of
from .sample import Sampler
from .sift import Sifter
from .small import buckets
from .small.buckets import ForBucket
from .start import Started, divide, measure, start

_HELD_BYTES = 256 << 20  # of the keys that wait for the second pass; any more are spilled
Group = tuple[Any, bytes]  # a window's span or None, and a key
Finished = Iterator[tuple[Group | None, Result | SmallResults]]


def run(
    job: Job,
    read: Read,
    *,
    windowed: bool = False,
    spill: str | None = None,
    input_bytes: int | None = None,
    assigned: Callable[[pa.RecordBatch], None] | None = None,
) -> Iterator[Result | SmallResults]:
    """The result of each key and window, whole and in no particular order.

    Args:
        read: gives the batches of a pass. It is asked for the second only if some key needs it,
            and for the assigning one only if `job.weights` is set.
        windowed: the batches have spans. An input without keys or windows has a result even if it
            is empty.
        spill: a folder for what would take more than a few hundred MB of memory.
        input_bytes: the size of all rows' features, if that is known. It only saves time.
        assigned: gets the lines of the assigning pass. It needs `job.weights`.
    """
    assert job.passes == 2, "one pass needs a runner's state"
    assert job.weights or not assigned
    job = replace(job, ample=True)
    with tempfile.TemporaryFile(dir=spill) if spill else nullcontext() as file:
        sampler = Sampler(job, buckets.count_for(job, input_bytes), sends_early=file is not None)
        finished = _two_passes(job, read, sampler, windowed, file)
        if job.weights:
            yield from _weighed(job, read, finished, assigned)
        else:
            yield from (result for _, result in finished)


class _Spilled(NamedTuple):
    """Where some bytes lie in the spill file."""

    start: int
    size: int

    @staticmethod
    def of(file: IO[bytes], data: bytes) -> "_Spilled":
        return _Spilled(file.seek(0, os.SEEK_END), file.write(data))

    def read(self, file: IO[bytes] | None) -> bytes:
        assert file is not None
        file.seek(self.start)
        return file.read(self.size)


class _Shuffle:
    """Messages by their window and their key or bucket: as they are, or encoded in a file."""

    def __init__(self, file: IO[bytes] | None, decode: Callable[[bytes], Any]) -> None:
        self._file, self._decode = file, decode
        self.groups: dict[Any, list[Any]] = {}

    def put(self, sent: Sent, spill: bool = False) -> None:
        """It is spilled only if there is a file."""
        messages = self.groups.setdefault((sent.window, sent.to), [])
        if spill and self._file:
            messages += [_Spilled.of(self._file, data) for data in made(sent.message).encode()]
        else:
            messages.append(sent.message)

    def peek(self, group: Any) -> Iterator[Any]:
        return map(self._opened, self.groups[group])

    def take(self, group: Any) -> Iterator[Any]:
        """It lets go of each message as it gives it."""
        messages = self.groups.pop(group, [])[::-1]
        while messages:
            yield self._opened(messages.pop())

    def _opened(self, message: Any) -> Any:
        if isinstance(message, _Spilled):
            return self._decode(message.read(self._file))
        return made(message)


def _two_passes(
    job: Job, read: Read, sampler: Sampler, windowed: bool, file: IO[bytes] | None
) -> Finished:
    by_key, by_bucket = _Shuffle(file, parcels.decode), _Shuffle(file, ForBucket.decode)
    if not job.keyed and not windowed:
        by_key.put(Sent(None, NO_KEY, Arrival()))
    _sample(sampler, read, by_key, by_bucket)
    yield from _disperse(job, by_bucket, by_key)
    if job.settings.split:
        _divide(job, by_key)
    unfinished = _Unfinished(job, file)
    for span, key in list(by_key.groups):
        started = start(job, key, by_key.take((span, key)))
        if started.snapshot is None:
            yield _finished(started.state, span)
        else:
            unfinished.put(span, started)
        del started  # or two keys' samples would be held at once
    yield from unfinished.second_pass(read)


def _sample(sampler: Sampler, read: Read, by_key: _Shuffle, by_bucket: _Shuffle) -> None:
    """A sampler sends early only when it holds too much, so all that it sends then is spilled."""
    spilling = False
    for span, batch in read(Pass.FIRST):
        for sent in sampler.add(span, batch):
            spilling = True
            (by_key if isinstance(sent.to, bytes) else by_bucket).put(sent, spill=True)
    for sent in sampler.flush():
        (by_key if isinstance(sent.to, bytes) else by_bucket).put(sent, spilling)


def _disperse(job: Job, by_bucket: _Shuffle, by_key: _Shuffle) -> Finished:
    for span, bucket in list(by_bucket.groups):
        for output in buckets.disperse(job, by_bucket.take((span, bucket)), span):
            if isinstance(output, SmallResults):
                yield None, output
            elif isinstance(output, KeyState):
                yield _finished(output, span)
            else:
                by_key.put(Sent(span, *output), spill=True)


def _divide(job: Job, by_key: _Shuffle) -> None:
    sizes: dict[Span | None, dict[bytes, Any]] = {}
    for span, key in by_key.groups:
        sizes.setdefault(span, {})[key] = measure(job, key, by_key.peek((span, key)))
    for span, own in sizes.items():
        for key, granted in divide(job, own):
            by_key.put(Sent(span, key, granted))


def _finished(state: KeyState, span: Span | None) -> tuple[Group, Result]:
    return (span, state.key), result_of(state, state.finish(), span)


class _Unfinished:
    """The keys that need the second pass. A spilled one gets its survivors at the end."""

    def __init__(self, job: Job, file: IO[bytes] | None) -> None:
        self._job, self._file, self._bytes = job, file, 0
        self._snapshots: dict[Any, dict[bytes, bytes | _Spilled]] = {}  # by span, and then by key
        self._states: dict[Group, KeyState | _Spilled] = {}
        self._survivors = _Shuffle(file, parcels.decode)

    def put(self, span: Span | None, started: Started) -> None:
        state, snapshot = started.state, started.snapshot
        assert snapshot is not None
        snapshots = self._snapshots.setdefault(span, {})
        if self._file and self._bytes > _HELD_BYTES:
            snapshots[state.key] = _Spilled.of(self._file, snapshot)
            encoded = Beginning(state.to_data()).encode()
            self._states[span, state.key] = _Spilled.of(self._file, encoded)
            return
        snapshots[state.key], self._states[span, state.key] = snapshot, state
        if self._file:
            self._bytes += len(snapshot) + size_of(state.to_data())

    def second_pass(self, read: Read) -> Finished:
        if not self._states:
            return
        sifter = Sifter(self._job, lambda span: self._snapshots.get(span, ()), self._snapshot)
        for sent in _through(sifter, read(Pass.SECOND)):
            if not isinstance(sent.message, Arrival):  # its key has counted it as rejected
                continue
            assert isinstance(sent.to, bytes)
            state = self._states[sent.window, sent.to]
            if isinstance(state, KeyState):
                state.add(sent.message)
            else:
                self._survivors.put(sent, spill=True)
        for span, key in list(self._states):
            yield _finished(self._take(span, key), span)

    def _snapshot(self, span: Any, key: bytes) -> bytes:
        snapshot = self._snapshots[span][key]
        return snapshot.read(self._file) if isinstance(snapshot, _Spilled) else snapshot

    def _take(self, span: Span | None, key: bytes) -> KeyState:
        state = self._states.pop((span, key))
        if isinstance(state, _Spilled):
            state = KeyState.from_data(parcels.decode(state.read(self._file)).state, self._job, key)
        for arrival in self._survivors.take((span, key)):
            state.add(arrival)
        return state


def _weighed(
    job: Job, read: Read, finished: Finished, assigned: Callable[[pa.RecordBatch], None] | None
) -> Iterator[Result]:
    """With weights no keys are finished together, so each result has its group."""
    results: dict[Any, Any] = dict(finished)

    def picks_of(span: Any, key: bytes) -> Picks | None:
        result = results.get((span, key))
        if result is None or not result.picked:
            return None
        return Picks(result.fit, result.points, result.widths)

    assigner = Assigner(job, picks_of, lambda span: span, lines=assigned is not None)
    counts: dict[Any, list[Counts]] = {}
    for span, key, message in _through(assigner, read(Pass.ASSIGNING)):
        if isinstance(message, Counts):
            counts.setdefault((span, key), []).append(message)
        elif assigned:
            assigned(message)
    return (weighed(result, counts.get(group, ())) for group, result in results.items())


def _through(accumulator: Accumulator, batches: Iterable[tuple[Any, Any]]) -> Iterator[Sent]:
    for span, batch in batches:
        yield from accumulator.add(span, batch)
    yield from accumulator.flush()
