"""What the public transforms have in common: their arguments, and the form of their output."""

import copy
import inspect
import logging
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple, Self

import apache_beam as beam
from apache_beam.transforms.display import DisplayDataItem

from ..api import ignored
from ..api.arguments import Arguments, path_of, seconds_of
from ..api.keys import KeptKeys
from ..data import records
from ..errors import SubmodError
from ..passes.job import Job
from ..passes.messages import Result, SmallResults
from ..passes.rejects import Rejected
from ..summary import Summary
from ..validate import number
from . import absent, balance
from .rows import Layout, Piece, picks_as_rows

Name = str | int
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


class Base(beam.PTransform):
    def __init__(self, config: Job, given: Arguments, notes: list[str]) -> None:
        """The notes are about arguments that have no effect."""
        super().__init__()
        ignored.warn(notes)
        self._notes = notes
        self._config = config
        self._kept_keys = KeptKeys(())  # those that may have another type than the input's
        self._save, self._resume = path_of(given["save_state"]), path_of(given["resume"])
        self._retention = seconds_of("retention", given["retention"], least=0)
        self._threshold: float | None = None  # set once there is a dead-letter output
        self._error_handler: Any = None
        self._as_rows = False
        self._layout: Layout | None = None  # if the user has given a schema

    def default_label(self) -> str:
        return f"Summarize.{type(self).__name__}"

    def with_exception_handling(self, *, threshold: float = 1.0, error_handler: Any = None) -> Self:
        """Makes the output a pair `good, bad`, as `ParDo.with_exception_handling` does.

        `bad` has `(element, (SubmodError, reason, []))` for each rejected row.

        Args:
            threshold: on bounded input, the job fails if a larger share of the rows is rejected.
            error_handler: Beam's `ErrorHandler`. It gets `bad`, and the output is `good` alone.
        """
        if number("threshold", threshold, at_least=0) > 1:
            raise SubmodError(f"threshold is a share from 0 to 1, not {threshold!r}")
        other = copy.copy(self)
        other._threshold, other._config = threshold, replace(self._config, strict=False)
        other._error_handler = error_handler
        return other

    def as_rows(self, schema: Any = None) -> Self:
        """Emits a schema row for each pick, which `WriteToParquet` and `WriteToJson` accept.

        A row has the record's fields, `submod_rank` from 1 and `submod_gain`. Unlike a summary,
        no element grows with k.

        Args:
            schema: the records' fields, as a pyarrow schema or a NamedTuple class. Rows,
                NamedTuples, files and the elements of a `Create` need none. Other dicts and Arrow
                batches then give the key and id as text, and the whole record as JSON in `record`.
        """
        other = self._in_pieces()
        other._as_rows, other._layout = True, None if schema is None else Layout.of(schema)
        return other

    def _in_pieces(self) -> Self:
        """Emits `Piece`s in the place of summaries."""
        other = copy.copy(self)
        other._config = replace(self._config, in_pieces=True)
        return other

    def _rows(self, pieces: Any, source: Any) -> Any:
        """`source` is what the transform was applied to."""
        layout = self._layout or Layout.of_elements(source, self._config)
        return picks_as_rows(pieces, self._config, layout)

    def display_data(self) -> dict[str, Any]:
        config, settings = self._config, self._config.settings
        items = {
            "objective": repr(settings.objective)[:500],
            "k": settings.k if config.share is None else f"{100 * config.share:g}%",
            **({} if settings.counted else {"k": None}),
            "budget": settings.budget,
            "split": settings.split,
            "epsilon": settings.epsilon,
            "algorithm": settings.algorithm,
            "offline": settings.offline if isinstance(settings.offline, str) else "custom",
            "seed": str(settings.seed),
            "shards": config.shards,
            "passes": config.passes,
            "emit_every": config.emit_every,
            "resume": self._resume,
            "save_state": self._save,
        }
        return {n: DisplayDataItem(v, label=n) for n, v in items.items() if v is not None}

    def _present(
        self, source: Any, results: Any, rejects: list[Any], balanced: Any, notes: list[str]
    ) -> Any:
        """The transform's output, with the notes in each summary.

        Dead letters wait for `balanced`. A stream has no such check, and passes None.
        """
        config = self._config
        if config.keyed:
            unchecked = absent.key_columns(config) if balanced is None else []
            step = beam.FlatMap(_keyed, config.in_pieces, notes, unchecked, self._kept_keys)
            step = step.with_output_types(tuple[Any, Summary])
        else:
            step = beam.Map(_unkeyed, config.in_pieces, notes).with_output_types(Summary)
        good = results | "Summaries" >> step
        if self._as_rows:
            good = self._rows(good, source)
        if self._threshold is None:
            return good
        bad = rejects | "Rejects" >> beam.Flatten()
        if balanced is not None:
            bad |= "RejectsAfterCheck" >> balance.after(balanced)
        bad |= "DeadLetters" >> beam.Map(_dead_letter)
        if self._error_handler is None:
            return WithRejects(good, bad)
        self._error_handler.add_error_pcollection(bad)
        return good


def summary_of(result: Result, in_pieces: bool = False) -> Summary:
    picked = records.as_list(result.records)
    if in_pieces:
        return Piece(**{**vars(result.summary), "records": picked}, first=result.first)
    return replace(result.summary, records=picked)


def _unkeyed(result: Result, in_pieces: bool, notes: list[str]) -> Summary:
    return _noted(summary_of(result, in_pieces), notes)


def _keyed(
    result: Result | SmallResults,
    in_pieces: bool,
    notes: list[str],
    unchecked: list[Name],
    kept: KeptKeys,
) -> Iterable[tuple[Any, Summary]]:
    """`unchecked` are the key's columns, unless some row is known to have each."""
    if isinstance(result, SmallResults):
        summaries = result.summaries(Piece if in_pieces else Summary)
        return ((one.key, _noted(one, notes + _missed(kept, one.key))) for one in summaries)
    summary = summary_of(result, in_pieces)
    lacking = absent.among(summary.records, unchecked) if summary.records else {}
    about_key = [f"key: in these picks, {complaint}" for complaint in lacking.values()]
    return [(summary.key, _noted(summary, notes + about_key + _missed(kept, summary.key)))]


def _missed(kept: KeptKeys, key: Any) -> list[str]:
    """The notes are logged too, since `as_rows` has no place for them."""
    notes = kept.notes_for(key)
    for note in notes:
        logging.getLogger(__name__).warning("%s", note)
    return notes


def _noted(summary: Summary, notes: list[str]) -> Summary:
    return replace(summary, notes=summary.notes + notes) if notes else summary


def _dead_letter(reject: Rejected) -> Any:
    place = f"{reject.file}, row {reject.row}: " if reject.file else ""
    return reject.element, (SubmodError, place + reject.reason, [])
