"""Where words go: results to stdout, everything else to stderr."""

import os
import sys
import unicodedata
from typing import TextIO

_ESCAPES = {"\n": "\\n", "\r": "\\r", "\t": "\\t"}
_UNSAFE = ("Cc", "Cf", "Cs", "Zl", "Zp")
_JOINERS = "\u200c\u200d"  # ordinary spelling in Persian and Indic scripts, and in emoji


def printable(text: str) -> str:
    """Text from a file must not move the cursor, break a line or reverse the writing direction."""
    if text.isprintable():
        return text
    return "".join(
        _ESCAPES.get(char) or ascii(char)[1:-1]
        if unicodedata.category(char) in _UNSAFE and char not in _JOINERS
        else char
        for char in text
    )


class Console:
    def __init__(self) -> None:
        self.quiet = False
        self._held: list[str] = []

    def announce(self, *messages: str) -> None:
        """What the run is about to do. In a log, where a failure is one line, it waits."""
        self._held += messages
        if sys.stderr.isatty():
            self.note()

    def show(self, lines: list[str]) -> None:
        if self.quiet:
            return
        self.note()
        try:
            _write(sys.stdout, lines)
        except BrokenPipeError:
            # The reader has seen enough, as `head` does. Python would complain again at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

    def note(self, *messages: str) -> None:
        held, self._held = self._held, []
        if not self.quiet:
            _write(sys.stderr, [*held, *messages])

    def error(self, message: str) -> None:
        _write(sys.stderr, [f"beam-submod: {message}"])


def _write(stream: TextIO, lines: list[str]) -> None:
    encoding = stream.encoding or "utf-8"
    text = "".join(f"{printable(line)}\n" for line in lines)
    stream.write(text.encode(encoding, "replace").decode(encoding))
    stream.flush()
