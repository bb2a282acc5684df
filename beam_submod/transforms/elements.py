"""The transform over a PCollection of records: it chooses a plan, and checks the run."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import AsList, AsSingleton
from apache_beam.transforms.trigger import AfterWatermark, DefaultTrigger
from apache_beam.transforms.window import GlobalWindows

from ..api import ignored
from ..api.arguments import Arguments, config_of, seconds_of
from ..api.keys import KeptKeys
from ..errors import SubmodError
from ..features.columns import Columns
from ..files.side_files import with_query_files
from ..formats import saved
from ..methods.settings import rules_of
from ..objectives.base import Objective
from ..objectives.targeted import with_query
from ..passes.job import Job
from ..passes.messages import Batch, with_notes
from ..passes.prepare import prepare_kept
from ..passes.rejects import Rejected
from . import absent, balance, engines, plans
from .assign import assign, check_resumable, without_records
from .base import Base
from .collect import Collect, CollectUntimed
from .one_pass import one_pass
from .saved import add_fingerprints, fingerprint, name_of_windows
from .step import Outputs, split, with_rejects

_NOTHING_RUNS = "emit_every is ignored: over this bounded input there are no running summaries"


class OverElements(Base):
    def __init__(self, given: Arguments, **keying: Any) -> None:
        objective = with_query(given["objective"], given["query"])
        if isinstance(objective, Objective):
            objective = with_query_files(objective._on(Columns.among(given)))
        every = seconds_of("emit_every", given["emit_every"], least=1e-3)
        config = config_of(objective, given, id=given["id"], emit_every=every, **keying)
        keep = given["keep"]
        self._keep = list(keep) if isinstance(keep, Iterator) else keep
        if keep is not None:
            config = prepare_kept(config, self._keep)
        super().__init__(config, given, ignored.among(given))
        self._kept_keys = KeptKeys(key for key in config.kept if key is not None)

    def _under_saved_rules(self) -> Job:
        config, manifest = self._config, self._resume and saved.read_manifest(self._resume)
        rules = rules_of(manifest["setup"]["settings"] if manifest else None)
        if rules == config.settings.rules:
            return config
        config = replace(config, settings=replace(config.settings, rules=rules))
        return config if self._keep is None else prepare_kept(config, self._keep)

    def expand(self, elements: Any) -> Any:
        engines.make_safe(elements.pipeline, elements.is_bounded)
        # Early firings would hand the steps between two passes only a part of a window.
        twice = elements.is_bounded and _fires_once(elements.windowing.triggerfn)
        config = plans.for_runner(self._under_saved_rules(), elements.pipeline)
        self._check(config, elements, twice)
        absent.check_schema(config, elements.element_type)
        if not twice or config.passes == 1:
            config = plans.for_one_pass(config, streaming=not twice)
        # An error would be retried for ever in a stream, so there a bad value is rejected.
        config = config if elements.is_bounded else replace(config, strict=False)
        untimed = twice and isinstance(elements.windowing.windowfn, GlobalWindows)
        collect = (CollectUntimed if untimed else Collect)(config, elements.is_bounded)
        batches, rejects = split(elements | "Collect" >> with_rejects(beam.ParDo(collect)), Batch)
        if twice:
            outputs, balanced = self._bounded(config, elements, batches)
        else:
            outputs, balanced = one_pass(config, batches), None
            if elements.is_bounded:
                balanced = balance.of_elements(elements, config.pairs, outputs.results, False, None)
                balanced = _with_columns_checked(config, batches, balanced)
                outputs = outputs._replace(
                    results=outputs.results | "AfterCheck" >> balance.after(balanced)
                )
        results, notes = outputs.results, self._notes
        if balanced is not None and absent.optional_columns(config):
            results |= "NoteColumns" >> beam.Map(_with_column_notes, AsSingleton(balanced))
        if config.emit_every and twice and (config.passes == 2 or config.samples_only):
            ignored.warn([_NOTHING_RUNS])
            notes = [*notes, _NOTHING_RUNS]
        return self._present(elements, results, [rejects, *outputs.rejects], balanced, notes)

    def _check(self, config: Job, elements: Any, twice: bool) -> None:
        window_fn = elements.windowing.windowfn
        if window_fn.is_merging():
            raise SubmodError(
                f"{type(window_fn).__name__} windows merge, which Beam's state cannot follow; "
                "use fixed or sliding windows, or put a session's id into the key"
            )
        if twice:
            return
        if config.share is not None:
            raise SubmodError(
                "k as a share needs bounded input with the default trigger; give k as a number"
            )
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

    def _bounded(self, config: Job, elements: Any, batches: Any) -> tuple[Outputs, Any]:
        """Also gives the check of the balance. The results have waited for all checks."""
        folders, source, repeated = None, None, False
        if self._resume:
            check_resumable(config)
        if self._save:
            engines.check_can_commit(elements.pipeline)
        if self._save or self._resume:
            windows = name_of_windows(batches.windowing.windowfn)
            folders = saved.open_folders(
                config, self._resume, self._save, windows, retention=self._retention
            )
            source = (
                batches
                | "Fingerprint" >> beam.Map(fingerprint, config).with_output_types(Any)
                | "WholeInput" >> beam.WindowInto(GlobalWindows())
                | "AddFingerprints" >> beam.CombineGlobally(add_fingerprints)
                | "NameSource" >> beam.Map("rows:{:016x}".format)
            )
            repeated = AsSingleton(
                source | "IsRepeat" >> beam.Map(_is_repeat, list(folders.sources))
            )
        outputs = plans.bounded(config, batches, batches, folders, repeated)
        results = outputs.results
        if config.weights and config.passes == 2:
            again = batches | "Features" >> beam.Map(without_records)
            results = assign(config, results, again).results
        balanced = balance.of_elements(elements, config.pairs, results, repeated, outputs.parts)
        balanced = _with_columns_checked(config, batches, balanced)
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
            | "CheckRejects" >> beam.Map(_check_rejects, self._threshold, AsSingleton(balanced))
        )
        if self._save:
            parts = AsList(outputs.parts)
            _ = checked | "CommitState" >> beam.Map(_commit, folders, parts, AsSingleton(source))
        return outputs._replace(results=results | "AfterCheck" >> balance.after(checked)), balanced


def _with_columns_checked(config: Job, batches: Any, balanced: Any) -> Any:
    if absent.key_columns(config) or absent.optional_columns(config):
        return absent.checked(config, batches, balanced)
    return balanced


def _with_column_notes(result: Any, notes: list[str]) -> Any:
    balance.demand(notes)
    return with_notes(result, notes)


def _fires_once(trigger: Any) -> bool:
    plain = isinstance(trigger, AfterWatermark) and trigger.early is None
    return plain or isinstance(trigger, DefaultTrigger)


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


def _check_rejects(counts: tuple[int, int, str], threshold: float | None, balanced: bool) -> bool:
    """Without a dead-letter output, losing every row is taken for a mistake in a column's name."""
    balance.demand(balanced)
    seen, rejected, reason = counts
    if rejected > seen * threshold if threshold is not None else 0 < rejected == seen:
        raise SubmodError(f"{rejected:,} of {seen:,} rows were rejected, for example: {reason}")
    return True


def _commit(_: bool, folders: saved.Folders, parts: list[saved.Written], source: str) -> None:
    saved.commit(folders, parts, {source: None})
