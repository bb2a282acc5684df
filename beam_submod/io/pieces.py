"""Cuts a file that has no index into splits with true row numbers.

A piece is a range of bytes, chosen blindly. Any worker can survey one: where its first record
starts and how many it holds. The surveys of a file, in order, then settle every split.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import IO, NamedTuple

from .model import MAX_RECORD_BYTES, InputFile, Split
from .paths import open_raw

# Cutting costs one more read of the file, which small ones do not repay.
LEAST_BYTES = 16 << 20
_BLOCK_BYTES = 4 << 20
_SEARCH_BYTES = 64 << 10


class Survey(NamedTuple):
    cut: int | None  # the position of the piece's first record, if one starts there
    records: int  # that end in the piece
    ends_in_quote: bool = False


# Of whole lines, and whether they begin inside a quoted cell. The cut is a position among them.
Scan = Callable[[bytes, bool], Survey]


def pieces(file: InputFile, n: int, least: int | None = None) -> list[Split]:
    n = min(n, file.size // (least or LEAST_BYTES))
    if n < 2:
        return [Split(file)]
    cuts = [file.size * at // n for at in range(n + 1)]
    return [Split(file, start, stop, first_row=None) for start, stop in pairwise(cuts)]


def position_after(raw: IO[bytes], mark: bytes, offset: int) -> int:
    """The first position from `offset` on that follows the mark, or else the file's end."""
    at, tail = raw.seek(max(offset - len(mark), 0)), b""
    while more := raw.read(_SEARCH_BYTES):
        if (found := (tail + more).find(mark)) >= 0:
            return at - len(tail) + found + len(mark)
        at, tail = at + len(more), (tail + more)[-len(mark) :]
    return at


def survey_lines(piece: Split, scan: Scan) -> list[Survey]:
    """Of the lines that start in the piece: if it begins between records, and if in a quote."""
    surveys = [Survey(None, 0, False), Survey(None, 0, True)]
    with open_raw(piece.file) as raw:
        stop = position_after(raw, b"\n", piece.stop or piece.file.size)
        at = raw.seek(piece.start and position_after(raw, b"\n", piece.start))
        rest = b""
        while more := raw.read(min(_BLOCK_BYTES, stop - at - len(rest))):
            data = rest + more
            # A final CR may be half of a CRLF.
            end = max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1
            lines, rest = data[:end], data[end:]
            if len(rest) > 2 * MAX_RECORD_BYTES:
                break  # Reading this piece stops the run, and names the row.
            found = {quoted: scan(lines, quoted) for quoted in {s.ends_in_quote for s in surveys}}
            surveys = [_joined(s, found[s.ends_in_quote], at) for s in surveys]
            at += end
    return surveys


def _joined(earlier: Survey, later: Survey, offset: int) -> Survey:
    cut = earlier.cut if earlier.cut is not None or later.cut is None else offset + later.cut
    return Survey(cut, earlier.records + later.records, later.ends_in_quote)


def count_lines(lines: bytes, quoted: bool = False) -> Survey:
    """The scan of text in which no quote opens or closes."""
    if quoted:
        return Survey(None, 0, True)
    returns = lines.count(b"\r")
    return Survey(0, lines.count(b"\n") + (returns and returns - lines.count(b"\r\n")))


def settle(pieces: Sequence[Split], surveys: Sequence[Sequence[Survey]]) -> list[Split]:
    """A split for each piece of one file. That of a piece in which no record starts is empty."""
    starts: list[tuple[int, int] | None] = []
    row, quoted = 1, False
    for both in surveys:
        cut, records, ends_in_quote = both[quoted]
        # A piece that begins in a quote leaves the end of that record to the split before it.
        starts.append(None if cut is None else (cut, row + quoted))
        row, quoted = row + records, ends_in_quote
    starts[0] = 0, 1
    splits, stop = [], pieces[0].file.size
    for piece, start in reversed(list(zip(pieces, starts, strict=True))):
        cut, row = start or (stop, 1)
        splits.append(replace(piece, start=cut, stop=stop, first_row=row))
        stop = cut
    return splits[::-1]


def settle_all(surveyed: Mapping[int, tuple[Split, Sequence[Survey]]]) -> dict[int, Split]:
    """For the pieces of several files with their surveys, each by its place in the plan."""
    settled: dict[int, Split] = {}
    for _, group in groupby(sorted(surveyed), lambda at: surveyed[at][0].path):
        places = list(group)
        splits = settle([surveyed[at][0] for at in places], [surveyed[at][1] for at in places])
        settled.update(zip(places, splits, strict=True))
    return settled
