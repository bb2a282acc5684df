"""Detects a text file's encoding, and cuts the file into UTF-8 blocks of whole records."""

import codecs
import re
import sys
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass

from ..errors import SubmodError
from .model import MAX_RECORD_BYTES, BrokenRow, InputFile, Split
from .paths import open_raw, open_unpacked, packing
from .pieces import pieces

HEAD_BYTES = 256 << 10
# A noncharacter stands for each undecodable byte, so that its row can be found after parsing.
BAD_BYTE = "\uffff"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_STATELESS = re.compile(r"utf-8|ascii|cp125\d|iso8859-\d+")
_ESCAPED = re.compile("[\udc80-\udcff]")
_DECODED = re.compile("[^\x00-\x7f\udc80-\udcff]")
# What other code pages look like when read as cp1252, and Western text does not.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{4}|[^\x00-\x7f]{5}|[\ufffdƒ†‡ˆ‹˜›¤¦¨¬¯¸]"
    r"|[A-Za-zÀ-ÿ][¡¢£¥§±²³¶¹¼½¾¿][a-zà-ÿ]|[a-z][¹¿ŽŸ]"
)


@dataclass(frozen=True)
class Encoding:
    name: str
    # An all-ASCII head fits most encodings, so UTF-8 is then only an assumption.
    assumed: bool = False

    def notes(self) -> list[str]:
        return [] if self.name == "utf-8" else [f"read as {self.name}"]

    def reject(self, path: str, row: int, text: str) -> BrokenRow:
        """Accounts for a row with an undecodable byte, or stops if the encoding is in doubt."""
        if self.assumed:
            raise SubmodError(
                f"{path}, row {row}: not UTF-8; name the file's encoding, as in --encoding cp1252, "
                "or pass --encoding utf-8 to reject such rows"
            )
        reason = f"holds a byte that is not {self.name} (see --encoding)"
        return BrokenRow(row, text.replace(BAD_BYTE, "\ufffd"), reason)


def detect_encoding(file: InputFile, declared: str | None) -> Encoding:
    path = file.path
    with open_unpacked(file) as stream:
        head = stream.read(4 * HEAD_BYTES)
    for mark, name in _MARKS:
        if head.startswith(mark):
            return Encoding(name)
    if declared:
        return Encoding({"utf-8-sig": "utf-8", "utf-16": "utf-16-le"}.get(declared, declared))
    start = head[:512]
    for name, zeros, others in (
        ("utf-16-le", start[1::2], start[::2]),
        ("utf-16-be", start[::2], start[1::2]),
    ):
        if zeros.count(0) > len(zeros) / 3 and others.count(0) < len(others) / 8:
            return Encoding(name)
    if start.count(0) > len(start) / 8:
        raise SubmodError(f"{path}: this is not a text file; check --input-format and --encoding")
    if head.isascii():
        return Encoding("utf-8", assumed=True)
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(head)
    first_bad = _ESCAPED.search(text)
    if not first_bad:
        return Encoding("utf-8")
    good, bad = len(_DECODED.findall(text)), len(_ESCAPED.findall(text))
    if good > 2 * bad:
        return Encoding("utf-8")
    # A few byte pairs of any long legacy file are valid UTF-8 by chance.
    if 20 * good < bad and not _NOT_WESTERN.search(head.decode("cp1252", "replace")):
        return Encoding("cp1252")
    line = text.count("\n", 0, first_bad.start()) + 1
    raise SubmodError(
        f"{path}, line {line}: not UTF-8, and the code page is unclear; name it with --encoding "
        "(cp1250, cp1251, cp1252, shift_jis, gbk, ...)"
    )


def _mark_bad_bytes(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return BAD_BYTE, error.end


codecs.register_error("beam_submod.mark", _mark_bad_bytes)


def splits(file: InputFile, encoding: Encoding, n: int) -> list[Split]:
    """Pieces, if the stored bytes show lines and quotes as they are wherever one starts to read."""
    if len(cut := pieces(file, n)) > 1 and _STATELESS.fullmatch(encoding.name):
        with open_raw(file) as raw:
            if not packing(raw) and b"\n" in raw.read(HEAD_BYTES):
                return cut
    return [Split(file)]


def decoded(
    file: InputFile, encoding: Encoding, size: int, start: int = 0, stop: int | None = None
) -> Generator[bytes, None, None]:
    """The file's text as UTF-8. The range of bytes is that of a split."""
    decoder = codecs.getincrementaldecoder(encoding.name)("beam_submod.mark")
    left = sys.maxsize if stop is None else stop - start
    with (open_unpacked if stop is None else open_raw)(file) as stream:
        if start:
            stream.seek(start)
        while piece := stream.read(min(size, left)):
            left -= len(piece)
            if encoding.name == "utf-8" and piece.isascii() and not decoder.getstate()[0]:
                yield piece
            else:
                yield _decode(decoder, piece)
        if decoder.decode(b"", final=True):
            raise EOFError("it ends inside a character")


def _decode(decoder: codecs.IncrementalDecoder, piece: bytes) -> bytes:
    try:
        return decoder.decode(piece).encode()
    except UnicodeError as error:  # UTF-32 without its byte-order mark, for one
        raise EOFError(f"it does not fit --encoding: {error}") from None


def end_of_lines(data: bytes) -> int:
    return max(data.rfind(b"\n"), data.rfind(b"\r")) + 1


def blocks(
    split: Split,
    encoding: Encoding,
    size: int,
    end_of_records: Callable[[bytes], int] = end_of_lines,
) -> Iterator[tuple[bytes, bool]]:
    """Yields blocks of whole records, and whether each ends the file and so may end mid-line."""
    texts = decoded(split.file, encoding, size, split.start, split.stop)
    data = next(texts, b"").removeprefix(b"" if split.start else codecs.BOM_UTF8)
    for piece in texts:
        # A final CR may be half of a CRLF.
        end = end_of_records(data.removesuffix(b"\r"))
        if end:
            yield data[:end], False
        elif len(data) > MAX_RECORD_BYTES:
            raise RecordTooLongError
        data = data[end:] + piece
    # DOS programs end a file with Ctrl-Z.
    yield data.removesuffix(b"\x1a"), split.stop in (None, split.file.size)


class RecordTooLongError(Exception):
    """Raised where the row number is unknown, for the reader that knows it."""

    def at(self, path: str, row: int) -> SubmodError:
        return SubmodError(
            f"{path}, row {row}: the record is longer than {MAX_RECORD_BYTES >> 20} MB; "
            "look for a quote that is never closed"
        )
