"""The public transforms."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

from ..api.arguments import Path, arguments_of
from ..api.calls import Sketch
from ..api.options import Entry
from ..features.columns import names_of
from ..methods.offline import Offline
from ..objectives.base import Objective
from .base import Name, arguments_as_in
from .elements import OverElements
from .over_files import OverFiles


@arguments_as_in(Sketch)
class Globally(OverElements):
    """Emits one `Summary` for each window. The settings from `epsilon` on are those of `Sketch`.

    Elements are dicts, `beam.Row`s, NamedTuples or pyarrow batches.

    Args:
        objective: what makes a set of rows good; see `beam_submod.objectives`.
        k: the most rows to pick. With two passes and no saved state, it may be a share of the
            usable rows, such as "10%". With a budget it may be left out.
        cost, budget: the column of costs, and the most that the picks may cost together. A row
            whose cost is missing or negative is rejected, and one that costs 0 is free.
        query: the examples of `objectives.Targeted`, as rows or as the name of a file.
        features, vector, text, tokens: the one kind of column that the objective reads: numeric
            columns; a list of numbers; text; or a list of tokens or a dict from token to value.
            Several columns of text, or of tokens, are read as one.
        categories: columns in which two rows are equal or not; they may stand beside `features`.
        missing: "reject" a row with a missing value, or "keep" it as a value of its own.
        score: the column of scores, for an objective that needs them.
        id: a column that names each record, so that one delivered twice is picked at most once.
        keep: elements that are already chosen. One without a key is kept for every key.
        distinct: no two picks have the same features.
        weights: fills `Summary.weights`: how many rows each pick stands for.
        certify: scores every row for the tight bound, even where that costs more than selecting.
        passes: 1 goes over bounded input once, as over a stream. 2 gives better picks and bounds.
        shards: how many workers share one key.
        emit_every: on unbounded input, the seconds of event time between running summaries.
        save_state, resume: folders in which a bounded job leaves and finds its sketches.
        retention: a saved window is dropped once it ended this many seconds before the newest.
    """

    def __init__(
        self,
        objective: Objective,
        k: int | str | None = None,
        *,
        features: Sequence[Name] | None = None,
        vector: str | None = None,
        text: str | Sequence[str] | None = None,
        tokens: str | Sequence[str] | None = None,
        categories: Sequence[Name] | None = None,
        missing: str = "reject",
        score: str | None = None,
        id: Name | None = None,
        cost: Name | None = None,
        budget: float | None = None,
        query: Any = None,
        keep: Any = None,
        distinct: bool = False,
        weights: bool = False,
        certify: bool = False,
        passes: int = 2,
        shards: int = 1,
        emit_every: float | dt.timedelta | None = None,
        save_state: Path | None = None,
        resume: Path | None = None,
        retention: float | dt.timedelta | None = None,
        epsilon: float = 0.1,
        algorithm: str = "deterministic",
        offline: str | Offline = "auto",
        seed: int = 0,
        estimate: float | None = None,
        solutions: int | None = None,
        spacing: float | None = None,
        polish: bool = True,
    ) -> None:
        super().__init__(arguments_of(Entry.GLOBALLY, locals()))


@arguments_as_in(Globally)
class PerKey(OverElements):
    """Emits `(key, Summary)` for each key and window. The other arguments are those of `Globally`.

    Args:
        key: the key's column, or a list of columns for a tuple. Without it, the elements are
            `(key, record)` pairs.
        split: makes k and the budget totals over the keys of each window: "proportional" to their
            usable rows, or "equal". A key with too few rows passes its share on. Bounded input.
    """

    def __init__(
        self,
        objective: Objective,
        k: int | str | None = None,
        *,
        key: Name | Sequence[Name] | None = None,
        split: str | None = None,
        features: Sequence[Name] | None = None,
        vector: str | None = None,
        text: str | Sequence[str] | None = None,
        tokens: str | Sequence[str] | None = None,
        categories: Sequence[Name] | None = None,
        missing: str = "reject",
        score: str | None = None,
        id: Name | None = None,
        cost: Name | None = None,
        budget: float | None = None,
        query: Any = None,
        keep: Any = None,
        distinct: bool = False,
        weights: bool = False,
        certify: bool = False,
        passes: int = 2,
        shards: int = 1,
        emit_every: float | dt.timedelta | None = None,
        save_state: Path | None = None,
        resume: Path | None = None,
        retention: float | dt.timedelta | None = None,
        epsilon: float = 0.1,
        algorithm: str = "deterministic",
        offline: str | Offline = "auto",
        seed: int = 0,
        estimate: float | None = None,
        solutions: int | None = None,
        spacing: float | None = None,
        polish: bool = True,
    ) -> None:
        given = arguments_of(Entry.PER_KEY, locals())
        names = key if isinstance(key, str | int) else names_of("key", key)
        super().__init__(given, key=names, pairs=key is None)


@arguments_as_in(PerKey)
class Files(OverFiles):
    """Reads files as the command does, twice and in flat memory, and summarizes their rows.

    It is applied to the pipeline itself, and emits `(key, Summary)` if there is a key, else
    `Summary`. Columns that are not named are chosen as the command chooses them.

    Args:
        paths: a file, a glob or a folder, or a list of them.
        key: a column, or a list of columns for a tuple.
        timestamp, window: the column of times, and the length of fixed windows in whole seconds.
        keep: a file of rows that are already chosen, such as an earlier output.
        reference: a file of rows that stand for the data, or for a sum a list with one or None for
            each part.
        max_rejected: the job fails if a larger share of its rows is rejected.
        positions: adds each pick's file and row to its record.
        input_format, encoding, delimiter, decimal, header_row, date_order: overrule what is
            detected, as the command's flags of these names do.
    """

    def __init__(
        self,
        paths: Path | Sequence[Path],
        objective: Objective,
        k: int | str | None = None,
        *,
        key: str | Sequence[str] | None = None,
        split: str | None = None,
        features: Sequence[str] | None = None,
        vector: str | None = None,
        text: str | Sequence[str] | None = None,
        tokens: str | Sequence[str] | None = None,
        categories: Sequence[str] | None = None,
        missing: str = "reject",
        score: str | None = None,
        id: str | None = None,
        cost: str | None = None,
        budget: float | None = None,
        query: Any = None,
        timestamp: str | None = None,
        window: int | dt.timedelta | None = None,
        keep: Path | None = None,
        reference: Path | Sequence[Path | None] | None = None,
        distinct: bool = False,
        weights: bool = False,
        certify: bool = False,
        passes: int = 2,
        shards: int = 1,
        save_state: Path | None = None,
        resume: Path | None = None,
        retention: float | dt.timedelta | None = None,
        max_rejected: float = 0.5,
        positions: bool = False,
        input_format: str | None = None,
        encoding: str | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        header_row: int | None = None,
        date_order: str | None = None,
        epsilon: float = 0.1,
        algorithm: str = "deterministic",
        offline: str | Offline = "auto",
        seed: int = 0,
        estimate: float | None = None,
        solutions: int | None = None,
        spacing: float | None = None,
        polish: bool = True,
    ) -> None:
        super().__init__(arguments_of(Entry.FILES, locals()))


class Summarize:
    """The best k records of each window, or of each key and window, as `Summary` objects."""

    Globally = Globally
    PerKey = PerKey
    Files = Files
