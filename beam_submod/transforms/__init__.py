"""The Beam transforms. docs/how-it-works.md follows a row through their steps.

Only `Summarize` is public. The other names are for the command, which delivers files itself.
"""

from .files.file_set import FileSet
from .files.tally import Tally
from .files.transform import Handover
from .messages import Preview, Reasons, Result
from .step import in_window
from .summarize import Summarize

__all__ = ["FileSet", "Handover", "Preview", "Reasons", "Result", "Summarize", "Tally", "in_window"]
