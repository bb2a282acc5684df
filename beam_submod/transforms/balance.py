"""The steps that check a bounded run's balance.

What was read is counted apart from the rows, and nothing leaves the transform before the check.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.pvalue import AsIter, AsSingleton, EmptySideInput
from apache_beam.transforms.window import GlobalWindow, GlobalWindows

from ..errors import SubmodError
from ..passes.balance import Accounted, accounted, add_up, check, lost
from ..passes.messages import Result, SmallResults
from .step import in_window

_ARROW = pa.Table, pa.RecordBatch


def of_results(results: Any, parts: Any) -> Any:
    """A side input with the `Accounted` of all results. It waits for the state's `parts`, if any.

    Prism may still start the step after one that failed, as if that had emitted nothing. So the
    commit must not come right after the writing, or it could save an empty state.
    """
    counts = (
        results
        | "AccountResults" >> beam.Map(_plain).with_output_types(tuple[int, int, int])
        | "AllAccounts" >> beam.WindowInto(GlobalWindows())
        | "AddAccounts" >> beam.CombineGlobally(_add_plain)
    )
    if parts is not None:
        counts |= "AfterParts" >> beam.Map(_same, AsIter(parts))
    return AsSingleton(counts)


def _plain(result: Result | SmallResults) -> tuple[int, ...]:
    return tuple(accounted(result))


def _add_plain(counts: Iterable[Any]) -> Any:
    return tuple(add_up(counts))


def after(checked: Any) -> beam.ParDo:
    """A step that passes its elements on once `checked` has its one element."""
    return beam.Map(_same, AsSingleton(checked))


def _same(element: Any, awaited: Any) -> Any:
    demand(awaited)
    return element


def demand(checked: Any) -> None:
    """A step that Prism starts after a check has failed finds the check's side input empty."""
    if isinstance(checked, EmptySideInput):
        raise SubmodError("a check of the run failed or was not made, so the run gives no result")


@beam.typehints.with_output_types(tuple[int, int])
class CountRows(beam.DoFn):
    """Emits (bundles opened less bundles closed, rows).

    A runner that drops what `finish_bundle` emits would drop a batch and its count alike. So a
    bundle's first element announces that a count is to come.
    """

    def __init__(self, pairs: bool) -> None:
        self._pairs = pairs

    def start_bundle(self) -> None:
        self._rows, self._window = 0, None

    def process(self, element: Any, window: Any = beam.DoFn.WindowParam) -> Any:
        return self._count(element, window)  # once for each sliding window, as the rows are

    def _count(self, element: Any, window: Any) -> Any:
        if self._pairs and isinstance(element, tuple | list) and element:
            element = element[-1]
        self._rows += element.num_rows if isinstance(element, _ARROW) else 1
        if self._window is not None:
            return None
        self._window = GlobalWindow() if window is None else window
        return [(1, 0)]

    def finish_bundle(self) -> Iterator[Any]:
        if self._window is not None:
            yield in_window((-1, self._rows), self._window)


class CountUntimedRows(CountRows):
    """For the global window, where asking Beam for each element's window would be waste."""

    def process(self, element: Any) -> Any:  # type: ignore[override]
        if type(element) is dict and self._window is not None:  # the common case, in fewer steps
            self._rows += 1
            return ()
        return self._count(element, None)


def of_elements(elements: Any, pairs: bool, results: Any, repeated: Any, parts: Any) -> Any:
    """A PCollection whose one element comes if the results account for all the elements."""
    untimed = isinstance(elements.windowing.windowfn, GlobalWindows)
    counts = (
        elements
        | "CountRows" >> beam.ParDo((CountUntimedRows if untimed else CountRows)(pairs))
        | "AllRowCounts" >> beam.WindowInto(GlobalWindows())
    )
    # A combiner would hold the announcements back until `finish_bundle`.
    sides = AsIter(counts), of_results(results, parts), repeated
    once = elements.pipeline | "BeforeBalance" >> beam.Impulse()
    return once | "CheckBalance" >> beam.Map(_check_elements, *sides)


def _check_elements(_: bytes, counts: Iterable[Any], results: Any, repeated: bool) -> bool:
    unclosed = read = 0
    for opened, rows in counts:
        unclosed, read = unclosed + opened, read + rows
    if unclosed:
        raise lost(f"the rows of {abs(unclosed):,} of the runner's bundles were never counted")
    check(0 if repeated else read, Accounted(*results))
    return True
