"""The self-contained HTML page that `--report` writes."""

from .page import render
from .panel import Panel
from .projection import project

__all__ = ["Panel", "project", "render"]
