"""The Beam transforms. docs/how-it-works.md follows a row through their steps.

Only `Summarize` is public. The other names are for the command, which delivers files itself, and
for the YAML provider.
"""

from .over_files import file_steps
from .rows import added_fields
from .step import in_window
from .summarize import Summarize

__all__ = ["Summarize", "added_fields", "file_steps", "in_window"]
