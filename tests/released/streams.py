"""A stream that is stopped under one release and goes on under another.

No embedded runner can do that, so `Job` drives the steps of the expanded transform by hand. Like a
runner it knows them only by their labels, coders, and the names of their state and timers. It
imports nothing of the package, and is the one place to mend if Beam's own classes change.
"""

import pickle
from collections import defaultdict

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.common import DoFnRunner, Receiver
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms import userstate
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import PANE_INFO_UNKNOWN, WindowedValue

from . import cases, data

WINDOW = beam.window.IntervalWindow(data.START, data.START + cases.HOUR)  # the only one


class _State(userstate.BagRuntimeState):
    """A bag, or a single value, as encoded items."""

    def __init__(self, spec, items):
        self._is_bag = isinstance(spec, userstate.BagStateSpec)
        self._coder, self._items = spec.coder, items

    def read(self):
        values = [self._coder.decode(item) for item in self._items]
        return values if self._is_bag else next(iter(values), None)

    def add(self, value):
        self._items.append(self._coder.encode(value))

    def write(self, value):
        self._items[:] = [self._coder.encode(value)]

    def clear(self):
        self._items.clear()


class _Timer(userstate.BaseTimer):
    def __init__(self, timers, key, name):
        self._timers, self._name = timers, (key, name)

    def set(self, timestamp, dynamic_timer_tag=""):
        self._timers[*self._name, dynamic_timer_tag] = Timestamp.of(timestamp).micros

    def clear(self, dynamic_timer_tag=""):
        self._timers.pop((*self._name, dynamic_timer_tag), None)


class _Output(Receiver):
    """Hands each element of one PCollection to the lists of those who read it."""

    def __init__(self, inboxes):
        self._inboxes = inboxes

    def receive(self, element):
        for inbox in self._inboxes:
            inbox.append(element)


class _Step(userstate.UserStateContext):
    """A ParDo or a Flatten, with its state, its timers and the elements on their way to it."""

    def __init__(self, applied):
        self.applied, self.dofn = applied, getattr(applied.transform, "dofn", None)
        self.is_stateful = self.dofn is not None and userstate.is_stateful_dofn(self.dofn)
        self.coder = beam.coders.registry.get_coder(applied.inputs[0].element_type)
        self.inbox = []
        self.state = defaultdict(list)  # by key and name
        self.timers = {}  # microseconds, by key, name and tag
        self.outputs = defaultdict(lambda: _Output([]))  # by tag

    def get_state(self, spec, key, window):
        return _State(spec, self.state[key, spec.name])

    def get_timer(self, spec, key, window, timestamp, pane):
        return _Timer(self.timers, key, spec.name)

    def run(self, watermark):
        """One bundle: the elements that have come, then the timers that are due."""
        elements = self.inbox.copy()
        self.inbox.clear()
        if self.dofn is None:
            for element in elements:
                self.outputs[None].receive(element)
            return
        transform, windowing = self.applied.transform, self.applied.inputs[0].windowing
        given = self.dofn, transform.args, transform.kwargs, [], windowing, self.outputs
        runner = DoFnRunner(*given, user_state_context=self if self.is_stateful else None)
        runner.setup()
        runner.start()
        for element in elements:
            runner.process(element)
        specs = {spec.name: spec for spec in userstate.get_dofn_specs(self.dofn)[1]}
        while self.timers and min(self.timers.values()) < watermark.micros:
            key, name, tag = earliest = min(self.timers, key=self.timers.get)
            time = Timestamp(micros=self.timers.pop(earliest))
            runner.process_user_timer(specs[name], key, WINDOW, time, PANE_INFO_UNKNOWN, tag)
        runner.finish()
        runner.teardown()

    def saved(self):
        in_flight = [(self.coder.encode(x.value), x.timestamp.micros) for x in self.inbox]
        return {"state": dict(self.state), "timers": self.timers, "in flight": in_flight}

    def restore(self, saved):
        self.state.update(saved["state"])
        self.timers.update(saved["timers"])
        for encoded, micros in saved["in flight"]:
            element = self.coder.decode(encoded)
            self.inbox.append(WindowedValue(element, Timestamp(micros=micros), [WINDOW]))


def _leaves(applied):
    for part in applied.parts:
        yield from _leaves(part) if part.parts else [part]


class Job:
    """A transform on an unbounded input. Times are in seconds from the start of the window."""

    def __init__(self, transform, savepoint=None):
        pipeline = beam.Pipeline("BundleBasedDirectRunner", PipelineOptions(streaming=True))
        source = pipeline | TestStream() | beam.WindowInto(beam.window.FixedWindows(cases.HOUR))
        output = source | "Summarize" >> transform
        applied = pipeline.transforms_stack[0].parts[-1]
        self.steps = {leaf.full_label: _Step(leaf) for leaf in _leaves(applied)}
        self.emitted = []
        readers = defaultdict(list, {output: [self.emitted]})
        for step in self.steps.values():
            for collection in step.applied.inputs:
                readers[collection].append(step.inbox)
        for step in self.steps.values():
            for tag, collection in step.applied.outputs.items():
                step.outputs[tag] = _Output(readers[collection])
        self._input = _Output(readers[source])
        for label, saved in (pickle.loads(savepoint) if savepoint else {}).items():
            self.steps[label].restore(saved)

    def send(self, elements, time, stalled=()):
        """Sends the elements, and moves the watermark to their time. `stalled` steps do nothing."""
        now = Timestamp(data.START + time)
        for element in elements:
            self._input.receive(WindowedValue(element, now, [WINDOW]))
        for step in self.steps.values():  # each comes after those that feed it
            if step not in stalled:
                step.run(now)

    def state_keys(self):
        """The keys that have had state, each with its step's label."""
        return {(label, key) for label, step in self.steps.items() for key, _ in step.state}

    def savepoint(self):
        """A pickle of bytes, text and numbers only."""
        steps = self.steps.items()
        return pickle.dumps({label: step.saved() for label, step in steps if step.is_stateful}, 4)


def begin(job, case, rows):
    """Leaves a chunk in the sketch, rows that wait for the next, a timer, and rows in flight.

    With shards, the step that unites them holds one report of each, and another is in flight.
    """
    stateful = [step for step in job.steps.values() if step.is_stateful]
    job.send(cases.elements_of(case, rows[:-120]), time=0)
    job.send([], time=600)
    job.send(cases.elements_of(case, rows[-120:-80]), time=700)
    job.send([], time=1200, stalled=stateful[1:])
    job.send(cases.elements_of(case, rows[-80:-40]), time=1300, stalled=stateful[1:])
    job.send(cases.elements_of(case, rows[-40:]), time=1400, stalled=stateful)


def go_on(job, case, rows):
    """Lets the saved timer fire, sends the rows and ends the window. Gives the summaries."""
    job.send([], time=1800)
    job.send(cases.elements_of(case, rows), time=3100)
    job.send([], time=cases.HOUR)
    return [element.value[1] if case.key else element.value for element in job.emitted]
