"""What all passes of one job agree on."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from .. import caps
from ..data.repeats import count_distinct
from ..data.rows import Rows
from ..errors import SubmodError
from ..features.columns import Columns, Needs
from ..limits.quotas import Quota
from ..methods.kept import Kept
from ..methods.sample import NO_CUTOFF, SampleNeeds
from ..methods.sample_size import RowSize, bytes_allowed, needs_of
from ..methods.selection import Selection
from ..methods.settings import Settings
from ..objectives.function import sample_size
from ..validate import count_of

_ROWS_A_PICK = 100


class Runner(NamedTuple):
    """What the runner of a job offers and needs."""

    spool: str | None = None  # a folder that all steps reach, in which large elements wait
    in_order: bool = False  # one instance of each step sees all rows, in their order
    capped: bool = False  # it limits the size of an element


@dataclass(frozen=True, eq=False)
class Job:
    """What the user has asked for, and the runner that does it."""

    settings: Settings
    key: str | int | tuple[str | int, ...] | None = None  # several columns give a tuple
    pairs: bool = False  # elements are (key, record)
    id: str | int | None = None
    cost: str | int | None = None  # the column, if there is a budget
    shards: int = 1
    emit_every: float | None = None
    kept: dict[bytes | None, Rows] = field(default_factory=dict)  # None: for every key
    kept_lack_ids: bool = False  # though the input has them
    strict: bool = True  # a value that the objective does not allow ends the job
    dimensions: int | None = None  # of vectors; else each key's most common length is right
    parsed_as: tuple[str, ...] | None = None  # the kinds of rows that come without columns
    preview: bool = False  # results carry what a report shows
    passes: int = 2  # over bounded input
    share: float | None = None  # of each key's usable rows; it then decides k
    weights: bool = False  # summaries have weights, and results what it takes to assign rows
    in_pieces: bool = False  # a large result may leave in several pieces
    ample: bool = False  # no state is saved, so a sample may be larger
    runner: Runner = field(default_factory=Runner)

    def __post_init__(self) -> None:
        if self.parsed_as is None:
            self._check_columns()

    def _check_columns(self) -> None:
        for needs, columns in self.settings.inputs:
            if columns.kind is None:
                raise SubmodError(
                    f"{needs.objective} needs columns: give features=, vector=, text= or tokens="
                )
            if needs.score and columns.score is None:
                raise SubmodError(f"{needs.objective} needs a column of scores: give score=")
            if needs.ids and self.id is None:
                raise SubmodError(f"{needs.objective} needs the column that names a node: give id=")
            if columns.features and needs.width not in (None, len(columns.features)):
                raise SubmodError(
                    f"there are {len(columns.features)} features, "
                    f"but {needs.fixer} has {needs.width} columns"
                )
        used = any(needs.score for needs, _ in self.settings.inputs)
        if not used and any(columns.score is not None for _, columns in self.settings.inputs):
            raise SubmodError("a score column was given, but the objective does not use one")

    @property
    def has_tags(self) -> bool:
        """Whether rows with equal tags are one record. Otherwise a tag only tells rows apart."""
        return self.id is not None or self.settings.distinct

    @property
    def has_versions(self) -> bool:
        """Whether rows with equal tags may differ."""
        return self.id is not None or (self.settings.distinct and self.cost is not None)

    @property
    def samples_only(self) -> bool:
        """Shards of one pass cannot agree on reference rows, but facility location can do with the
        first of the two passes."""
        alone = len(self.settings.objective._terms) == 1
        return self.passes == 1 and self.shards > 1 and self.settings.method.keeps_sample and alone

    @property
    def hashed_shards(self) -> int | None:
        """How many sketches a key has, if it has several."""
        return (
            self.shards if self.passes == 1 and self.shards > 1 and not self.samples_only else None
        )

    @property
    def keyed(self) -> bool:
        return self.pairs or self.key is not None

    @cached_property
    def inputs(self) -> list[tuple[Needs, Columns]]:
        return [
            (needs._replace(width=needs.width or self.dimensions), columns)
            for needs, columns in self.settings.inputs
        ]

    @cached_property
    def kinds(self) -> tuple[str, ...]:
        return self.parsed_as or tuple(str(columns.kind) for _, columns in self.settings.inputs)

    @cached_property
    def fit_rows(self) -> int:
        """How many sampled rows fix f; 0 if it takes nothing from the data."""
        return sample_size(self.settings.objective, self.kinds, self.settings.k)

    def sample_needs(self, size: RowSize, count: int, priorities: np.ndarray) -> SampleNeeds:
        """For a key that has `count` rows so far, and holds those with these priorities."""
        if self.share is None or not self.settings.method.keeps_sample:
            return needs_of(self.settings, size, self.fit_rows, self.ample)
        drawn = self.drawn(priorities)
        least = needs_of(_with_k(self, _ROWS_A_PICK).settings, size, ample=self.ample)
        most = needs_of(_with_k(self, caps.K).settings, size)
        k = min(count_of(self.share, count), caps.K)
        return least._replace(size=min(max(drawn, least.size), most.size), different=k)

    @property
    def share_cutoff(self) -> int:
        """With k as a share, rows up to this priority are sampled, as the count is not known."""
        if self.share is None or not self.settings.method.keeps_sample:
            return 0
        return min(int(_ROWS_A_PICK * self.share * NO_CUTOFF), NO_CUTOFF)

    def drawn(self, priorities: np.ndarray) -> int:
        """How many different ones of these priorities a share takes into its sample."""
        if not self.share_cutoff:
            return 0
        return count_distinct(priorities[priorities <= np.uint64(self.share_cutoff)])

    @property
    def sample_bytes(self) -> int:
        """The most that the features of one key's sample take."""
        largest = self.share and self.settings.method.keeps_sample
        return bytes_allowed((_with_k(self, caps.K) if largest else self).settings, self.ample)

    def sized(self, rows: int) -> "Job":
        """For a key with so many usable rows."""
        return self if self.share is None else _with_k(self, count_of(self.share, rows))

    def granted(self, quota: Quota) -> "Job":
        """For a key with this quota. Saved state stays sized for the total, as quotas change."""
        return _with_quota(self, quota) if self.ample else self

    def kept_for(self, key: bytes) -> Kept | None:
        parts = [self.kept[name] for name in (None, key) if name in self.kept]
        by_id = self.has_tags and not self.kept_lack_ids
        return Kept.of(Rows.join(parts), by_id, self.settings.distinct) if parts else None

    def new_selection(self, key: bytes) -> Selection:
        return Selection(self.settings, self.kinds, self.kept_for(key))


@lru_cache(maxsize=256)
def _with_k(job: Job, k: int) -> Job:
    return replace(job, settings=replace(job.settings, k=k))


@lru_cache(maxsize=256)
def _with_quota(job: Job, quota: Quota) -> Job:
    return replace(job, settings=job.settings.with_quota(quota))
