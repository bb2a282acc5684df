"""What all steps of one transform agree on."""

from dataclasses import dataclass, field
from functools import cached_property

from ..data.rows import Rows
from ..errors import SubmodError
from ..features.columns import Columns, Needs
from ..objectives.function import sample_size
from ..selection.selection import Kept, Selection
from ..selection.settings import Settings

SAMPLE_ROWS = 16_384


@dataclass(frozen=True, eq=False)
class Config:
    settings: Settings
    key: str | int | tuple[str | int, ...] | None = None  # several columns give a tuple
    pairs: bool = False  # elements are (key, record)
    id: str | int | None = None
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
                    f"but the reference has {needs.width} columns"
                )
        used = any(needs.score for needs, _ in self.settings.inputs)
        if not used and any(columns.score is not None for _, columns in self.settings.inputs):
            raise SubmodError("a score column was given, but the objective does not use one")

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

    def kept_for(self, key: bytes) -> Kept | None:
        parts = [self.kept[name] for name in (None, key) if name in self.kept]
        return Kept.of(Rows.join(parts), by_id=self.id is not None) if parts else None

    def new_selection(self, key: bytes) -> Selection:
        return Selection(self.settings, self.kinds, self.kept_for(key))
