"""What the public transforms have in common: their arguments, and the form of their output."""

import copy
import datetime as dt
import inspect
import os
import re
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any, NamedTuple, Self

import apache_beam as beam
from apache_beam.transforms.display import DisplayDataItem

from .. import limits
from ..data import records
from ..errors import SubmodError
from ..objectives.base import Objective
from ..selection.nearest import similar_term
from ..selection.settings import Settings
from ..summary import Summary
from ..validate import number, whole
from .config import Config
from .messages import Rejected, Result

Name = str | int
Path = str | os.PathLike[str]
Arguments = dict[str, Any]  # of a public constructor, by name
_ARGUMENT = re.compile(r"^    ([\w, ]+): .*(?:\n {8}.*)*", re.MULTILINE)


class WithRejects(NamedTuple):
    good: Any
    bad: Any


def arguments_as_in(*others: Any) -> Callable[[Any], Any]:
    """Completes a class's docstring with the arguments that it shares with other classes."""

    def complete(cls: Any) -> Any:
        lines, left = [inspect.getdoc(cls) or ""], set(inspect.signature(cls).parameters)
        for source in (cls, *others):
            for entry in _ARGUMENT.finditer(inspect.getdoc(source) or ""):
                names = set(entry[1].split(", "))
                if source is not cls and names & left:
                    lines.append(entry[0])
                left -= names
        cls.__doc__ = "\n".join(lines)
        return cls

    return complete


def config_of(objective: Objective, given: Arguments, **keying: Any) -> Config:
    shared = {field.name: given[field.name] for field in fields(Settings) if field.name in given}
    settings = Settings(**{**shared, "objective": objective})
    if given["weights"]:
        similar_term(objective)  # it refuses an objective without a similarity
    return Config(
        settings,
        shards=whole("shards", given["shards"], 1, limits.SHARDS),
        passes=whole("passes", given["passes"], 1, 2),
        weights=bool(given["weights"]),
        **keying,
    )


def path_of(path: Path | None) -> str | None:
    return None if path is None else os.fspath(path)


def seconds_of(name: str, span: float | dt.timedelta | None, least: float) -> float | None:
    if isinstance(span, dt.timedelta):
        span = span.total_seconds()
    return None if span is None else number(name, span, at_least=least)


class Base(beam.PTransform):
    def __init__(self, config: Config, given: Arguments) -> None:
        super().__init__()
        self._config = config
        self._save, self._resume = path_of(given["save_state"]), path_of(given["resume"])
        self._retention = seconds_of("retention", given["retention"], least=0)
        self._threshold: float | None = None  # set once there is a dead-letter output

    def default_label(self) -> str:
        return f"Summarize.{type(self).__name__}"

    def with_exception_handling(self, *, threshold: float = 1.0) -> Self:
        """Makes the output a pair `good, bad`, as `ParDo.with_exception_handling` does.

        `bad` has `(element, (SubmodError, reason, []))` for each rejected row.

        Args:
            threshold: on bounded input, the job fails if a larger share of the rows is rejected.
        """
        if number("threshold", threshold, at_least=0) > 1:
            raise SubmodError(f"threshold is a share from 0 to 1, not {threshold!r}")
        other = copy.copy(self)
        other._threshold, other._config = threshold, replace(self._config, strict=False)
        return other

    def display_data(self) -> dict[str, Any]:
        config, settings = self._config, self._config.settings
        items = {
            "objective": repr(settings.objective)[:500],
            "k": settings.k,
            "epsilon": settings.epsilon,
            "algorithm": settings.algorithm,
            "offline": settings.offline if isinstance(settings.offline, str) else "custom",
            "seed": str(settings.seed),
            "shards": config.shards,
            "emit_every": config.emit_every,
            "resume": self._resume,
            "save_state": self._save,
        }
        return {n: DisplayDataItem(v, label=n) for n, v in items.items() if v is not None}

    def _present(self, results: Any, rejects: list[Any]) -> Any:
        """The transform's output."""
        if self._config.keyed:
            step = beam.Map(_keyed).with_output_types(tuple[Any, Summary])
        else:
            step = beam.Map(summary_of).with_output_types(Summary)
        summaries = results | "Summaries" >> step
        if self._threshold is None:
            return summaries
        bad = rejects | "Rejects" >> beam.Flatten()
        return WithRejects(summaries, bad | "DeadLetters" >> beam.Map(_dead_letter))


def summary_of(result: Result) -> Summary:
    return replace(result.summary, records=records.as_list(result.records))


def _keyed(result: Result) -> tuple[Any, Summary]:
    return result.summary.key, summary_of(result)


def _dead_letter(reject: Rejected) -> Any:
    place = f"{reject.file}, row {reject.row}: " if reject.file else ""
    return reject.element, (SubmodError, place + reject.reason, [])
