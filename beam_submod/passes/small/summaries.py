"""Many summaries by column. Lists of numbers are quick to encode and to collect as garbage."""

from collections.abc import Iterator
from typing import Any, NamedTuple


class Summaries(NamedTuple):
    shared: dict[str, Any]  # the fields that all have in common
    columns: dict[str, list[Any]]  # with a value for each summary; `notes` has positions
    per_pick: dict[str, list[Any]]  # the fields that are lists, one summary's after another's
    counts: list[int]  # of picks
    notes: list[list[str]]  # the different ones

    def fields(self) -> Iterator[tuple[dict[str, Any], slice]]:
        """Of each summary, with the span of its picks."""
        start, lines = 0, zip(*self.columns.values(), strict=True)
        for count, line in zip(self.counts, lines, strict=True):
            fields, span = dict(self.shared), slice(start, start := start + count)
            fields.update(zip(self.columns, line, strict=True))
            fields["notes"] = list(self.notes[fields["notes"]])
            for name, values in self.per_pick.items():
                fields[name] = values[span]
            yield fields, span

    def part(self, start: int, stop: int) -> tuple["Summaries", slice]:
        """Some of them, and the span of their picks."""
        span = slice(sum(self.counts[:start]), sum(self.counts[:stop]))
        columns = {name: values[start:stop] for name, values in self.columns.items()}
        per_pick = {name: values[span] for name, values in self.per_pick.items()}
        return Summaries(self.shared, columns, per_pick, self.counts[start:stop], self.notes), span
