"""The Beam transforms. docs/how-it-works.md follows a row through their steps.

Only `Summarize` is public. The other names are for the command, which delivers files itself, and
for the YAML provider.
"""

from ..passes.messages import Preview, Result
from ..passes.rejects import Reasons
from .balance import accounted, add_up, lost
from .files.file_set import FileSet, from_json
from .files.reads import Event
from .files.scoring import Scored, score_files
from .files.tally import Tally
from .files.transform import Handover
from .rows import added_fields
from .step import in_window
from .summarize import Summarize

__all__ = [
    "Event",
    "FileSet",
    "Handover",
    "Preview",
    "Reasons",
    "Result",
    "Scored",
    "Summarize",
    "Tally",
    "accounted",
    "add_up",
    "added_fields",
    "from_json",
    "in_window",
    "lost",
    "score_files",
]
