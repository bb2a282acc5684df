"""The self-contained HTML page that `--report` writes."""

from .page import render
from .panel import MAX_PICKS, MAX_SAMPLE, Panel
from .projection import project

__all__ = ["MAX_PICKS", "MAX_SAMPLE", "Panel", "project", "render"]
