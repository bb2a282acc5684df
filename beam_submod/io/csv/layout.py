"""Finds the delimiter and the header in the first lines of a CSV file."""

import csv
import io
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, pairwise

from ...errors import SubmodError
from ...features.spellings import readings
from ..model import EmptyFileError, ReadOptions

_DELIMITERS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "pipes"}
_SEP_LINE = re.compile(r'"?sep=([\t -~])"?[,;\t]*[\r\n]', re.I)
_ROWS = 100

# Each row that is not blank, with its number from 1.
Rows = list[tuple[int, list[str]]]


@dataclass
class Layout:
    delimiter: str
    # Every delimiter is followed by a space, which belongs to no cell.
    padded: bool
    header_row: int
    names: list[str]
    # Fields per row: more than there are names when rows end in a delimiter.
    width: int
    notes: list[str] = field(default_factory=list)


def detect_layout(path: str, text: str, usual: str, options: ReadOptions) -> Layout:
    """`usual` is the delimiter that the file's extension suggests."""
    if not text.strip():
        raise EmptyFileError(path)
    sep_line = _SEP_LINE.match(text)
    start = options.header_row or (2 if sep_line else 1)
    delimiter = options.delimiter or (sep_line[1] if sep_line else _delimiter(text, usual, start))
    rows = _rows(text, delimiter, start, padded=True)
    if not rows or (options.header_row and rows[0][0] != start):
        raise SubmodError(f"{path}: no header in row {start}; check --header-row")
    at = 0 if options.header_row is not None else _find_header(path, rows)
    header_row = rows[at][0]
    header = _rows(text, delimiter, header_row, padded=False)[0][1]
    padded = len(header) > 1 and all(name.startswith(" ") for name in header[1:])
    if padded:
        header = rows[at][1]
    body = [cells for _, cells in rows[at + 1 :]]

    notes = [] if delimiter == usual else [_DELIMITERS.get(delimiter, f"delimiter {delimiter!r}")]
    if at:
        notes.append(f"header in row {header_row}, rows above it skipped (see --header-row)")
    if options.header_row == 0:
        names = [f"column_{number}" for number in range(1, len(header) + 1)]
        return Layout(delimiter, padded, header_row - 1, names, len(names), notes)
    width = _usual_width(body) if body else len(header)
    named = max(_filled_width(cells) for cells in [header, *(c for c in body if len(c) == width)])
    if named > min(width, len(header)):
        width = named = len(header)
    return Layout(delimiter, padded, header_row, _unique(header[:named], notes), width, notes)


def _rows(text: str, delimiter: str, start: int, padded: bool) -> Rows:
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=padded and delimiter != " ")
    rows = []
    # A cell above the csv module's size limit only shortens the sample.
    with suppress(csv.Error):
        for number, cells in islice(enumerate(reader, 1), start - 1, None):
            if any(map(str.strip, cells)):
                rows.append((number, cells))
            if len(rows) == _ROWS:
                break
    return rows


def _usual_width(rows: list[list[str]]) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width > 1))


def _filled_width(cells: list[str]) -> int:
    return max((place for place, cell in enumerate(cells, 1) if cell.strip()), default=0)


def _delimiter(text: str, usual: str, start: int) -> str:
    def score(delimiter: str) -> tuple[float, bool, bool, int]:
        rows = [cells for _, cells in _rows(text, delimiter, start, padded=True)]
        width = _usual_width(rows) if rows else 1
        fitting = [cells for cells in rows if len(cells) == width]
        if width == 1:
            return 0, delimiter == usual, False, 0
        # Where the header has no such delimiter, it is part of a cell, like a decimal comma.
        if delimiter != usual and len(rows[0]) == 1 and not _may_be_header(fitting[0], rows):
            return 0, False, False, 0
        share = len(fitting) / len(rows)
        return share, not any(map(readings, fitting[0])), delimiter in "\t;", width

    return max((d for d in _DELIMITERS if d == usual or d in text), key=score)


def _may_be_header(cells: list[str], rows: list[list[str]]) -> bool:
    """Under a title, only names above numbers or a wide regular table make a convincing header."""
    numbers_below = any(readings(cell) for row in rows[-5:] for cell in row)
    return not any(map(readings, cells)) and (numbers_below or len(cells) > 2)


def _find_header(path: str, rows: Rows) -> int:
    table = [cells for _, cells in rows]
    width = _usual_width(table)
    filled = max(_filled_width(cells) for cells in table if len(cells) == width)
    fitting = [at for at, cells in enumerate(table) if filled <= len(cells) <= width]
    at = fitting[0]
    if at and len(table[0]) > 1 and _is_data(table[at], table[at]) and _is_names(table[0]):
        # The top row is the header, and the rows that do not fit it are broken.
        return 0
    if not _is_complete(table[at], filled):
        # Spreadsheets pad a title, or a row of group names, to the table's width.
        sparse = 2 * sum(bool(cell.strip()) for cell in table[at]) <= filled
        below = next((i for i in fitting[:30] if _is_complete(table[i], filled)), None)
        if below is not None and not any(map(readings, table[below])):
            has_numbers = any(readings(cell) for row in table[below : below + 5] for cell in row)
            if sparse or has_numbers:
                at = below
    if at + 1 < len(table) and _is_data(table[at], table[at + 1]):
        raise SubmodError(
            f"{path}, row {rows[at][0]}: this looks like data, not column names; pass "
            "--header-row 0 if the file has no header, else the header's row or --delimiter"
        )
    return at


def _is_names(cells: list[str]) -> bool:
    return all(cell.strip() and not readings(cell) for cell in cells)


def _is_complete(cells: list[str], filled: int) -> bool:
    # pandas and R leave the first column, their index, unnamed.
    return len(cells) >= filled and all(cell.strip() for cell in cells[1:filled])


def _is_data(cells: list[str], following: list[str]) -> bool:
    numeric = [bool(readings(cell)) for cell in cells]
    if not any(numeric) or numeric != [bool(readings(cell)) for cell in following]:
        return False
    # Numbers that count up evenly are names: years, or pandas' 0, 1, 2.
    labels = [cell.strip() for cell, is_number in zip(cells, numeric, strict=True) if is_number]
    if not all(label.isascii() and label.isdigit() for label in labels):
        return True
    steps = {int(b) - int(a) for a, b in pairwise(labels)}
    return len(steps) != 1 or steps.pop() <= 0


def _unique(header: list[str], notes: list[str]) -> list[str]:
    names: dict[str, None] = {}
    written = set(header)
    for place, cell in enumerate(header, 1):
        name = stem = cell if cell.strip() else f"column_{place}"
        copy = 1
        while name in names or (name != cell and name in written):
            copy += 1
            name = f"{stem}_{copy}"
        if name != cell:
            cause = f"repeats {cell!r}" if cell.strip() else "has no name"
            notes.append(f"column {place} {cause} and is called {name!r}")
        names[name] = None
    return list(names)
