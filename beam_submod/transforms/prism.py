"""Ways round Prism's handling of a window's end.

Prism drops a window's state at its end, whatever lateness is allowed, and then delivers late rows
all the same. Each would start a new summary. So there the stateful step sees windows that end much
later, and its own timers close them.

Prism also fires a timer when the watermark reaches it, and not when it has passed. But the
watermark stands at a window's last moment for as long as any element of that moment is on its way,
and all that a grouping emits is of that moment. So there a second timer, just past the end, emits
the summary. The first is set again until then, because a timer is what holds the output watermark.
"""

from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import IntervalWindow
from apache_beam.utils.timestamp import Duration, Timestamp

from .step import in_window

_RUNNERS = {"PrismRunner", "SwitchingDirectRunner"}  # the second is what DirectRunner names
_CENTURY = Duration(100 * 365 * 86_400)
_MILLISECOND = Duration(micros=1000)

PAST_END = "past"  # the second timer's tag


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


def past_end(window: Any) -> Timestamp:
    """In the global window, Prism dates a grouping's output at the end itself."""
    return window.end if isinstance(window, IntervalWindow) else window.end + _MILLISECOND
