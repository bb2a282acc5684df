"""The mark that keeps a spreadsheet from running a CSV cell as a formula, and the way back."""

import re

# Text that has such marks already gets one more, so that taking one off restores any text.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[-=+@])")
# Numbers, and far or infinite dates.
_HARMLESS = re.compile(
    r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|-infinity|[-+]\d{4,}-\d\d-\d\d(?:T[\d:.+]+)?"
)


def guarded(text: str) -> str:
    return "'" + text if _FORMULA.match(text) and not _HARMLESS.fullmatch(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and guarded(text[1:]) == text else text
