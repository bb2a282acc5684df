"""The public transforms."""

import copy
import datetime as dt
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import apache_beam as beam
from apache_beam.pvalue import AsList, AsSingleton
from apache_beam.transforms.display import DisplayDataItem
from apache_beam.transforms.trigger import AfterWatermark, DefaultTrigger
from apache_beam.transforms.window import GlobalWindows

from .. import limits
from ..errors import SubmodError
from ..features.columns import Columns, names_of
from ..objectives.base import Objective
from ..offline import Offline
from ..selection.settings import Settings
from ..summary import Summary
from ..validate import number, whole
from . import graph, saved
from .config import Config
from .finish import summary_of
from .messages import Batch, Rejected, Result
from .prepare import Collect, CollectUntimed, prepare_kept

Name = str | int


class WithRejects(NamedTuple):
    good: Any
    bad: Any


class _Summarize(beam.PTransform):
    def __init__(
        self,
        objective: Objective,
        k: int,
        *,
        features: Sequence[Name] | None = None,
        vector: str | None = None,
        text: str | None = None,
        tokens: str | None = None,
        score: str | None = None,
        id: Name | None = None,
        keep: Any = None,
        shards: int = 1,
        emit_every: float | dt.timedelta | None = None,
        save_state: str | os.PathLike[str] | None = None,
        resume: str | os.PathLike[str] | None = None,
        epsilon: float = 0.1,
        algorithm: str = "deterministic",
        offline: str | Offline = "auto",
        seed: int = 0,
        estimate: float | None = None,
        solutions: int | None = None,
        spacing: float | None = None,
        polish: bool = True,
    ) -> None:
        super().__init__()
        if isinstance(objective, Objective):
            objective = objective._on(Columns.of(features, vector, text, tokens, score))
        if isinstance(emit_every, dt.timedelta):
            emit_every = emit_every.total_seconds()
        config = Config(
            Settings(
                objective,
                k,
                epsilon,
                algorithm,
                offline,
                seed,
                estimate,
                solutions,
                spacing,
                polish,
            ),
            id=id,
            shards=whole("shards", shards, 1, limits.SHARDS),
            emit_every=None
            if emit_every is None
            else number("emit_every", emit_every, at_least=1e-3),
            **self._keying(),
        )
        self._config = config if keep is None else prepare_kept(config, keep)
        self._save = None if save_state is None else os.fspath(save_state)
        self._resume = None if resume is None else os.fspath(resume)
        self._threshold: float | None = None  # set once there is a dead-letter output

    def _keying(self) -> dict[str, Any]:
        return {}

    def _present(self, results: Any) -> Any:
        return results | "Summaries" >> beam.Map(summary_of).with_output_types(Summary)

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

    def expand(self, elements: Any) -> Any:
        # Early firings would hand the steps between two passes only a part of a window.
        twice = elements.is_bounded and _fires_once(elements.windowing.triggerfn)
        self._check(elements, twice)
        # An error would be retried for ever in a stream, so there a bad value is rejected.
        config = self._config if elements.is_bounded else replace(self._config, strict=False)
        untimed = twice and isinstance(elements.windowing.windowfn, GlobalWindows)
        collect = (CollectUntimed if untimed else Collect)(config)
        batches, rejects = graph.split(
            elements | "Collect" >> graph.with_rejects(beam.ParDo(collect)), Batch
        )
        outputs = self._two_passes(config, batches) if twice else graph.one_pass(config, batches)
        summaries = self._present(outputs.results)
        if self._threshold is None:
            return summaries
        bad = (rejects, *outputs.rejects) | "Rejects" >> beam.Flatten()
        return WithRejects(summaries, bad | "DeadLetters" >> beam.Map(_dead_letter))

    def _check(self, elements: Any, twice: bool) -> None:
        config, window_fn = self._config, elements.windowing.windowfn
        if window_fn.is_merging():
            raise SubmodError(
                f"{type(window_fn).__name__} windows merge, which Beam's state cannot follow; "
                "use fixed or sliding windows, or put a session's id into the key"
            )
        if twice:
            return
        if isinstance(window_fn, GlobalWindows) and not (config.emit_every or elements.is_bounded):
            raise SubmodError(
                "the global window of an unbounded input never ends, so nothing would be emitted; "
                "apply WindowInto(FixedWindows(...)) first, or give emit_every="
            )
        if self._save or self._resume or (self._threshold is not None and self._threshold < 1):
            raise SubmodError(
                "save_state, resume and threshold need bounded input with the default trigger; "
                "in a stream, use the runner's savepoints and watch the metric rows_rejected"
            )
        if config.shards > 1 and config.fit_rows:
            raise SubmodError(
                "the shards of a stream must agree on the objective, and this one would take its "
                "scales or reference from each shard's first rows; give it reference="
            )

    def _two_passes(self, config: Config, batches: Any) -> graph.Outputs:
        folders, source, repeated = None, None, False
        if self._save or self._resume:
            windows = saved.name_of_windows(batches.windowing.windowfn)
            folders = saved.open_folders(config, self._resume, self._save, windows)
            source = (
                batches
                | "Fingerprint" >> beam.Map(saved.fingerprint, config).with_output_types(Any)
                | "WholeInput" >> beam.WindowInto(GlobalWindows())
                | "AddFingerprints" >> beam.CombineGlobally(saved.add_fingerprints)
                | "NameSource" >> beam.Map("rows:{:016x}".format)
            )
            repeated = AsSingleton(
                source | "IsRepeat" >> beam.Map(_is_repeat, list(folders.sources))
            )
        outputs = graph.two_passes(config, batches, batches, folders, repeated)
        # Of this run's rows alone: a summary's counts include those of the state it resumed.
        counts = [batches | "Counts" >> beam.Map(_counts)] + [
            misfits | f"MisfitCounts{at}" >> beam.Map(_misfit_counts)
            for at, misfits in enumerate(outputs.rejects)
        ]
        checked = (
            counts
            | "AllCounts" >> beam.Flatten()
            | "AllWindows" >> beam.WindowInto(GlobalWindows())
            | "AddCounts" >> beam.CombineGlobally(_add_counts)
            | "CheckRejects" >> beam.Map(_check_rejects, self._threshold)
        )
        if self._save:
            parts = AsList(outputs.parts)
            _ = checked | "CommitState" >> beam.Map(_commit, folders, parts, AsSingleton(source))
        return outputs


def _fires_once(trigger: Any) -> bool:
    plain = isinstance(trigger, AfterWatermark) and trigger.early is None
    return plain or isinstance(trigger, DefaultTrigger)


def _dead_letter(reject: Rejected) -> Any:
    return reject.element, (SubmodError, reject.reason, [])


def _is_repeat(source: str, known: list[str]) -> bool:
    return source in known and int(source.partition(":")[2], 16) != 0  # 0 is an empty input


def _counts(batch: Batch) -> tuple[int, int, str]:
    rejected = [item for reasons in batch.rejected.values() for item in reasons.items()]
    count = sum(count for _, count in rejected)
    return len(batch.rows) + count, count, rejected[0][0] if rejected else ""


def _misfit_counts(reject: Rejected) -> tuple[int, int, str]:
    return 0, 1, reject.reason


def _add_counts(counts: Iterable[tuple[int, int, str]]) -> tuple[int, int, str]:
    seen, rejected, reasons = zip((0, 0, ""), *counts, strict=True)
    return sum(seen), sum(rejected), max(reasons)


def _check_rejects(counts: tuple[int, int, str], threshold: float | None) -> bool:
    """Without a dead-letter output, losing every row is taken for a mistake in a column's name."""
    seen, rejected, reason = counts
    if rejected > seen * threshold if threshold is not None else 0 < rejected == seen:
        raise SubmodError(f"{rejected:,} of {seen:,} rows were rejected, for example: {reason}")
    return True


def _commit(_: bool, folders: saved.Folders, parts: list[saved.Part], source: str) -> None:
    saved.commit(folders, parts, {source: None})


def _keyed(result: Result) -> tuple[Any, Summary]:
    return result.summary.key, summary_of(result)


class Summarize:
    """The best k records of each window, as `Summary` objects.

    Elements are dicts, `beam.Row`s, NamedTuples or pyarrow batches. The arguments are those of
    `Sketch`, and these:

    Args:
        features, vector, text, tokens: the one kind of column that the objective reads: numeric
            columns; a list of numbers; text; or a list of tokens or a dict from token to value.
        score: the column of scores, for an objective that needs them.
        id: a column that names each record, so that one delivered twice is picked at most once.
        keep: elements that are already chosen. One without a key is kept for every key.
        shards: how many workers share one key.
        emit_every: on unbounded input, the seconds of event time between running summaries.
        save_state, resume: folders in which a bounded job leaves and finds its sketches.
    """

    class Globally(_Summarize):
        """Emits one `Summary` for each window."""

    class PerKey(_Summarize):
        """Emits `(key, Summary)` for each key and window.

        Args:
            key: the key's column, or a list of columns for a tuple. Without it, the elements are
                `(key, record)` pairs.
        """

        def __init__(
            self,
            objective: Objective,
            k: int,
            *,
            key: Name | Sequence[Name] | None = None,
            **options: Any,
        ) -> None:
            self._key = key if isinstance(key, str | int) else names_of("key", key)
            super().__init__(objective, k, **options)

        def _keying(self) -> dict[str, Any]:
            return {"key": self._key, "pairs": self._key is None}

        def _present(self, results: Any) -> Any:
            return results | "Summaries" >> beam.Map(_keyed).with_output_types(tuple[Any, Summary])
