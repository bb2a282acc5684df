"""A way round Prism's handling of late rows.

Prism drops a window's state at its end, whatever lateness is allowed, and then delivers late rows
all the same. Each would start a new summary. So there the stateful step sees windows that end much
later, and its own timers close them.
"""

from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import IntervalWindow
from apache_beam.utils.timestamp import Duration

from .step import in_window

_RUNNERS = {"PrismRunner", "SwitchingDirectRunner"}  # the second is what DirectRunner names
_CENTURY = Duration(100 * 365 * 86_400)


def may_run(pipeline: Any) -> bool:
    return any(cls.__name__ in _RUNNERS for cls in type(pipeline.runner).__mro__)


def prolong(
    element: Any, window: Any = beam.DoFn.WindowParam, timestamp: Any = beam.DoFn.TimestampParam
) -> Iterator[Any]:
    if isinstance(window, IntervalWindow):
        window = IntervalWindow(window.start, window.end + _CENTURY)
    yield in_window(element, window, timestamp)


def true_window(window: Any) -> Any:
    if isinstance(window, IntervalWindow):
        return IntervalWindow(window.start, window.end - _CENTURY)
    return window
