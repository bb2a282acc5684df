"""One pass: parcels for each key, or for each hashed shard of it, and their reunion."""

import zlib
from collections import Counter
from collections.abc import Container, Iterator
from dataclasses import replace
from typing import Any

import apache_beam as beam
import numpy as np

from ..certify.shards import Shard, shard_facts, united
from ..data import wire
from ..data.groups import by_code
from ..data.hashing import draws
from ..data.rows import Rows
from ..passes.finish import result_of
from ..passes.job import Job
from ..passes.key_state import KeyState, Widths, as_rejects
from ..passes.messages import Batch, Candidates, Result, Span
from ..passes.parcels import Arrival, TooLarge, decode
from ..passes.rejects import Rejected, add_reasons
from ..summary import Summary
from .finish import Finish, Written
from .messages import Message
from .step import Step, dead_letters
from .store import KeyStore, States, Store

_SHARD_BYTES = 6  # at the end of a key: the shard's number, and a hash of its rows' shape


def route(
    batch: Batch, job: Job, window: Any = beam.DoFn.WindowParam, saved: Container[bytes] = ()
) -> Iterator[Any]:
    """Rows with one id go to one shard, so a second delivery is noticed.

    Each shape of row has its own shards, since only the whole key can tell which is most common.
    The rows of a key or shard in `saved` will wait for its saved state.
    """
    shape = zlib.crc32(repr(batch.rows.widths).encode()).to_bytes(4)

    def named(key: bytes, shard: int) -> bytes:
        return key + shard.to_bytes(2) + shape if job.shards > 1 else key

    seed = job.settings.seed
    for key, reasons in batch.rejected.items():
        name = named(key, 0)
        yield name, next(Arrival(rejected=reasons, awaiting=name in saved).encode())
    for key, rows in batch.by_key():
        parts = {0: rows}
        if job.shards > 1:
            numbers = draws(rows.tags, seed, 1) if job.has_tags else rows.priorities(seed)
            shards = numbers % np.uint64(job.shards)
            parts = {shard: rows[at] for shard, at in by_code(shards)}
        for shard, part in parts.items():
            rejects: list[Rejected] = []
            name = named(key, shard)
            yield from ((name, p) for p in _parcels(job, key, part, name in saved, rejects))
            yield from dead_letters(rejects, window)


def _parcels(
    job: Job, key: bytes, rows: Rows, awaiting: bool, rejects: list[Rejected]
) -> list[bytes]:
    """A record that is too large is rejected: a stream would retry an error for ever."""
    try:
        return list(Arrival(rows, len(rows), awaiting=awaiting).encode(job.runner.spool))
    except TooLarge as error:
        if len(rows) == 1:
            rejects += as_rejects(job, key, rows, str(error))
            return list(Arrival(rejected={str(error): 1}, awaiting=awaiting).encode())
    halves = rows[: len(rows) // 2], rows[len(rows) // 2 :]
    return [piece for half in halves for piece in _parcels(job, key, half, awaiting, rejects)]


def key_of(job: Job, name: bytes) -> bytes:
    """The key to which `route` gave this name."""
    return name[:-_SHARD_BYTES] if job.shards > 1 else name


class ShardStore(KeyStore):
    def __init__(self, job: Job, key: bytes, states: States) -> None:
        super().__init__(job, key[:-_SHARD_BYTES], states)
        self._shard = key[-_SHARD_BYTES:]

    def union(self, final: bool) -> tuple[list[Candidates], list[Rejected]]:
        (candidates,), rejects = super().union(final)
        return [replace(candidates, key=self.key + self._shard)], rejects


@beam.typehints.with_output_types(Message)
class FinishShard(Step):
    """Sends a shard's picks, its other candidates and its bounds to the key."""

    def process(self, candidates: Any, window: Any = beam.DoFn.WindowParam) -> Iterator[Message]:
        if not isinstance(candidates, Candidates):  # it was large, and is finished or saved
            yield from [] if isinstance(candidates, Written) else [candidates]
            return
        key, shard = candidates.key[:-_SHARD_BYTES], candidates.key[-_SHARD_BYTES:]
        key_state = KeyState.from_data(candidates.data, self.job, key)
        summary, picks, ground, *_, sample = key_state.finish()
        facts: dict[str, Any] = {
            "used": key_state.used,
            "rejected": key_state.rejected,
            "summary": None,
            "resumed": [key_state.earlier, key_state.notes],
        }
        pieces: list[bytes] = []
        facts["widths"] = key_state.widths
        if ground is not None and picks is not None:
            rows, limit = ground.rows, self.job.settings.limit
            facts["summary"] = vars(summary)
            thresholds = None if sample else key_state.selection.thresholds  # a sample has all rows
            facts["bounds"] = shard_facts(ground, thresholds, limit)
            others = rows[np.flatnonzero(~np.isin(rows.tags, picks.tags))]
            pieces += Arrival(Rows.join([picks, others])).encode()
        # Odd for a final report, which so replaces a running one of the same rows.
        version = 2 * (key_state.used + sum(key_state.rejected.values())) + candidates.final
        count = len(pieces) + 1
        for index, piece in enumerate([wire.pack(facts), *pieces]):
            yield key, wire.pack([shard, version, index, count, piece])


class UnionStore(Store):
    """The latest report of each shard of one key."""

    def rows_in(self, encoded: bytes) -> int:
        return 0  # the shards have counted them

    def receive(self, encoded: bytes, sifted: bool) -> None:
        self._append(self.states.waiting, [encoded])
        self.head.records += 1
        if self.head.records > 8 * self.config.shards + self.head.serial:
            keep = [piece for report in self._reports(or_later=True) for piece in report]
            self.states.waiting.clear()
            self._append(self.states.waiting, keep)
            self.head.records = self.head.serial = len(keep)

    def _reports(self, or_later: bool = False) -> list[list[bytes]]:
        """The pieces of each shard's last whole report, and of any that are still arriving."""
        found: dict[tuple[bytes, int], dict[int, bytes]] = {}
        whole: dict[bytes, int] = {}
        for encoded in self.states.waiting.read():
            shard, version, index, count, _ = wire.unpack(encoded)
            found.setdefault((shard, version), {})[index] = encoded
            if len(found[shard, version]) == count:
                whole[shard] = max(version, whole.get(shard, 0))
        return [
            [pieces[index] for index in sorted(pieces)]
            for (shard, version), pieces in sorted(found.items())
            if version == whole.get(shard) or (or_later and version > whole.get(shard, 0))
        ]

    def is_complete(self) -> bool:
        """Every running report is followed by a final one.

        The bundle-based runner lets the watermark overtake what a timer emits.
        """
        return all(wire.unpack(report[0])[1] % 2 for report in self._reports())

    def union(self, final: bool) -> tuple[list[Candidates], list[Rejected]]:
        reports = [[wire.unpack(piece)[-1] for piece in report] for report in self._reports()]
        if not reports:
            return [], []
        key_state, _, misfits = _unite(self.config, self.key, reports)
        rejects = [reject for facts in misfits for reject in key_state.rejects(_rows(facts))]
        return [Candidates(self.key, {"reports": reports}, final)], rejects


def _unite(
    job: Job, key: bytes, reports: list[list[bytes]]
) -> tuple[KeyState, list[Any], list[Any]]:
    """A state with the key's counts, and the facts of the shards of the right and other shapes."""
    key_state, counts = KeyState.new(job, key), Counter[Widths]()
    shards = [{**wire.unpack(encoded), "pieces": pieces} for encoded, *pieces in reports]
    for facts in shards:
        add_reasons(key_state.rejected, facts["rejected"])
        earlier, notes = facts.get("resumed", (0, []))
        key_state.earlier, key_state.notes = key_state.earlier + earlier, notes or key_state.notes
        if facts["used"]:
            counts[facts["widths"]] += facts["used"]
    key_state.settle_widths(counts)
    shards = [facts for facts in shards if facts["summary"]]
    fitting = [facts for facts in shards if facts["widths"] == key_state.widths]
    return key_state, fitting, [facts for facts in shards if facts["widths"] != key_state.widths]


def _rows(facts: dict[str, Any]) -> Rows:
    """A shard's candidates, its picks first."""
    parts = [decode(piece).rows for piece in facts["pieces"]]
    return Rows.join([rows for rows in parts if rows is not None])


class FinishUnion(Finish):
    def _finish(self, candidates: Candidates, span: Span | None) -> Result:
        key_state, shards, _ = _unite(self.job, candidates.key, candidates.data["reports"])
        for facts in shards:
            key_state.selection.add(key_state.tagged(_rows(facts)))
        limit, count = self.job.settings.limit, self.job.shards
        outcome = united(key_state.finish(), list(map(_shard, shards)), limit, count)
        return result_of(key_state, outcome._replace(sample=None), span, candidates.final)


def _shard(facts: dict[str, Any]) -> Shard:
    """A shard of format 1 reports only its singles."""
    bounds = facts.get("bounds") or {"singles": facts["singles"], "certificate": None}
    return Shard(Summary(**facts["summary"]), _rows(facts), bounds)
