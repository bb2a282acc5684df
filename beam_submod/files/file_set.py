"""A checked description of the files to summarize, and what is done once they have been read."""

import json
import os
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

from ..data.jsonable import as_text
from ..errors import SubmodError
from ..formats import saved
from ..io import Dataset, InputFile, filesystem
from ..passes import balance
from ..passes.job import Job
from .roles import Roles
from .sources import Source, commit
from .tally import Tally, total


@dataclass(frozen=True)
class FileSet:
    job: Job
    dataset: Dataset  # with the files that are skipped, as they have a say in the schema
    unread: list[InputFile]  # the files that no saved state holds
    roles: Roles
    keys: list[str]  # columns
    json_keys: list[bool]  # for each, whether it holds JSON numbers or booleans, read as text
    timestamp: str | None
    window_seconds: int | None
    max_rejected: float
    folders: saved.Folders | None
    sources: list[Source]  # the files that this run adds to the saved state
    notes: list[str]  # what was detected and chosen
    ignored: list[str]  # a note for each argument that has no effect

    def for_workers(self) -> Self:
        """Without the lists that grow with the number of files, which only the last step needs."""
        return replace(self, unread=[], sources=[], folders=None, notes=[])

    def key_parts(self, key: Any) -> tuple[Any, ...]:
        return tuple(key) if len(self.keys) > 1 else (key,) * len(self.keys)

    def typed_key(self, key: Any) -> Any:
        """The key in the type that it has in the input."""
        if not any(self.json_keys):
            return key
        parts = tuple(map(from_json, self.key_parts(key), self.json_keys))
        return parts if len(parts) > 1 else parts[0]

    def unkeyed(self, tallies: list[Tally]) -> Counter[str]:
        """The rejects that no summary counts, those of resumed runs included."""
        earlier = self.folders.sources.values() if self.folders else ()
        return total([*(facts["unkeyed"] for facts in earlier), *(t.unkeyed for t in tallies)])

    def check_unchanged(self) -> None:
        for file in self.unread:
            if filesystem.is_local(file.path) and os.path.getsize(file.path) != file.size:
                raise SubmodError(
                    f"{file.path} changed while it was read; run again when it is complete"
                )

    def check_balance(self, splits: int, tallies: list[Tally], counts: balance.Accounted) -> None:
        ended = sorted(tally.ends for tally in tallies if tally.ends is not None)
        if ended != list(range(splits)):
            raise balance.lost(f"{len(ended):,} of the input's {splits:,} parts were read")
        unkeyed = total(tally.unkeyed for tally in tallies).total()
        balance.check(sum(t.seen for t in tallies), counts._replace(rows=counts.rows + unkeyed))

    def too_many_rejected(self, tallies: list[Tally]) -> str | None:
        """Of this run's rows alone: a long good history must not hide tonight's bad file."""
        reasons, seen = total(t.rejected for t in tallies), sum(t.seen for t in tallies)
        if not seen or reasons.total() / seen <= self.max_rejected:
            return None
        return (
            f"{reasons.total():,} of {seen:,} rows were rejected, more than --max-rejected "
            f"{self.max_rejected:g} allows; most often: {reasons.most_common(1)[0][0]}"
        )

    def commit(self, tallies: list[Tally], parts: list[Any], waiting: str | None = None) -> None:
        """Makes the parts the saved state. They lie in its folder, or else in `waiting`."""
        assert self.folders is not None
        commit(self.folders, self.sources, tallies, parts, waiting)


def from_json(text: str | None, typed: bool) -> Any:
    if typed and text is not None:
        with suppress(ValueError):
            if isinstance(value := json.loads(text), int | float) and as_text(value) == text:
                return value
    return text
