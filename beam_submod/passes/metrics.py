"""What the passes count. In a pipeline these are Beam's metrics, and elsewhere nobody listens."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Metric:
    name: str
    is_total: bool = True  # else it is a distribution
    listener: Callable[[int], None] | None = None

    def report(self, number: int) -> None:
        if self.listener:
            self.listener(number)


ROWS_SEEN = Metric("rows_seen")
ROWS_REJECTED = Metric("rows_rejected")
ROWS_SERIAL = Metric("rows_serial")
ROWS_STORED = Metric("rows_stored", is_total=False)
ALL = ROWS_SEEN, ROWS_REJECTED, ROWS_SERIAL, ROWS_STORED
