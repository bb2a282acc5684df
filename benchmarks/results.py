"""What a section is given, and what it returns."""

import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Size:
    """The full benchmark, or a small one that only shows that it runs."""

    quick: bool

    @property
    def limit(self) -> int | None:
        """How many rows of each data set to use; None for all."""
        return 6000 if self.quick else None

    @property
    def ks(self) -> tuple[int, ...]:
        return (10, 50) if self.quick else (10, 50, 500)


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    caption: str = ""


@dataclass(frozen=True)
class Point:
    """One answer in the plot of value against time."""

    panel: str
    family: str
    label: str
    seconds: float
    value: float


@dataclass(frozen=True)
class Result:
    title: str
    method: str
    tables: list[Table]
    points: list[Point] = field(default_factory=list)
    machine: str = ""  # filled in by the runner, since sections may be run apart

    def save(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(dataclasses.asdict(self), indent=1))

    @staticmethod
    def load(path: Path) -> "Result":
        saved = json.loads(path.read_text())
        for name, kind in (("tables", Table), ("points", Point)):
            saved[name] = [kind(**item) for item in saved[name]]
        return Result(**saved)


def figure(value: float) -> str:
    """Three significant digits, or a whole number."""
    if 0 < value < 1e-4:  # where the "g" format turns to exponents
        return f"{value:.6f}"
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def share(value: float | None) -> str:
    return "none" if value is None else f"{value:.3f}"


def megabytes(count: float) -> str:
    return figure(count / 1e6)
