"""The errors that users can cause, and so can mend, and the wording of lists in messages."""


class SubmodError(ValueError):
    """Bad input or configuration. The message is one line that names the place and the cause."""


class FormatError(SubmodError):
    """Bytes that are not a sketch or saved state that this release can open."""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(names: list[str], most: int) -> str:
    more = f" and {len(names) - most:,} more" if names[most:] else ""
    return ", ".join(names[:most]) + more
