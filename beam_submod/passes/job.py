"""What all steps of one transform agree on."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from .. import caps
from ..data.rows import Rows
from ..errors import SubmodError
from ..features.columns import Columns, Needs
from ..limits.budget import Budget
from ..limits.quotas import Share
from ..methods import sample as reservoir
from ..methods.kept import Kept
from ..methods.selection import Selection
from ..methods.settings import AMPLE_BYTES, Settings
from ..objectives.function import sample_size
from ..validate import count_of

SAMPLE_ROWS = 16_384
_KEY_BYTES = 128 << 20  # the most that one key's sample may take, unless picks are refined on it
_FEW_ROWS = 32  # a sample may have this many, however large they are
_ROWS_A_PICK = 100


@dataclass(frozen=True, eq=False)
class Config:
    settings: Settings
    key: str | int | tuple[str | int, ...] | None = None  # several columns give a tuple
    pairs: bool = False  # elements are (key, record)
    id: str | int | None = None
    cost: str | int | None = None  # the column, if there is a budget
    shards: int = 1
    emit_every: float | None = None
    kept: dict[bytes | None, Rows] = field(default_factory=dict)  # None: for every key
    strict: bool = True  # a value that the objective does not allow ends the job
    dimensions: int | None = None  # of vectors; else each key's most common length is right
    preview: bool = False  # results carry what a report shows
    passes: int = 2  # over bounded input
    share: float | None = None  # of each key's usable rows; it then decides k
    weights: bool = False  # summaries have weights, and results what it takes to assign rows
    in_pieces: bool = False  # a large result may leave in several pieces
    spool: str | None = None  # a folder that all steps reach, in which large elements wait
    in_order: bool = False  # one instance of each step sees all rows, in their order
    ample: bool = False  # no state is saved, so a sample may be larger
    capped: bool = False  # the runner limits the size of an element

    def __post_init__(self) -> None:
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
        return self.passes == 1 and self.shards > 1 and self.settings.refines and alone

    @property
    def hashed_shards(self) -> int | None:
        """How many sketches a key has, if it has several."""
        return self.shards if self.passes == 1 < self.shards and not self.samples_only else None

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
        return tuple(str(columns.kind) for _, columns in self.settings.inputs)

    @cached_property
    def fit_rows(self) -> int:
        """How many sampled rows fix f; 0 if it takes nothing from the data."""
        return sample_size(self.settings.objective, self.kinds, self.settings.k)

    @cached_property
    def sample_rows(self) -> int:
        """A key with more rows than this has the others filtered in parallel."""
        return max(SAMPLE_ROWS, 64 * self.settings.k, self.fit_rows)

    @property
    def sample_budget(self) -> Budget | None:
        """If the picks come from the sample, it grows with what the budget buys."""
        return self.settings.allowance if self.settings.refines else None

    def sample_needs(self, row_bytes: int, count: int, priorities: np.ndarray) -> reservoir.Needs:
        size, different = self.sample_size(row_bytes, count, priorities)
        return reservoir.Needs(size, different, self.sample_budget, self.settings.distinct)

    def sample_size(self, row_bytes: int, count: int, priorities: np.ndarray) -> tuple[int, int]:
        """The rows in the sample of a key that has `count`, and how many must be distinct."""
        settings, sparse = self.settings, bool({"text", "tokens"} & set(self.kinds))
        if not settings.refines:
            return min(self.sample_rows, max(_KEY_BYTES // (row_bytes + 1), _FEW_ROWS)), 0
        if self.share is None:
            return settings.sample_rows(sparse, row_bytes, self.ample), settings.k
        # The rows are not all counted yet, so each has a fixed chance.
        k = min(count_of(self.share, count), caps.K)
        drawn = np.count_nonzero(priorities <= _ROWS_A_PICK * self.share * 2.0**64)
        most = _with_k(self, caps.K).settings.sample_rows(sparse, row_bytes)
        least = _with_k(self, _ROWS_A_PICK).settings.sample_rows(sparse, row_bytes)
        return min(max(int(drawn), least), most), k

    @property
    def sample_bytes(self) -> int:
        if not self.settings.refines:
            return _KEY_BYTES
        settings = (_with_k(self, caps.K) if self.share else self).settings
        return max(settings.sample_bytes, AMPLE_BYTES * self.ample)

    def sized(self, rows: int) -> "Config":
        """For a key with so many usable rows."""
        return self if self.share is None else _with_k(self, count_of(self.share, rows))

    def granted(self, share: Share) -> "Config":
        """For a key with this share. Saved state stays sized for the total, as shares change."""
        return _with_share(self, share) if self.ample else self

    def kept_for(self, key: bytes) -> Kept | None:
        parts = [self.kept[name] for name in (None, key) if name in self.kept]
        return Kept.of(Rows.join(parts), self.has_tags, self.settings.distinct) if parts else None

    def new_selection(self, key: bytes) -> Selection:
        return Selection(self.settings, self.kinds, self.kept_for(key))


@lru_cache(maxsize=256)
def _with_k(config: Config, k: int) -> Config:
    return replace(config, settings=replace(config.settings, k=k))


@lru_cache(maxsize=256)
def _with_share(config: Config, share: Share) -> Config:
    return replace(config, settings=share.applied(config.settings))
