"""Moved to `features.spellings`."""

from ..features.spellings import BOOLEANS, parse_number, readings
from ..features.spellings import means_missing as is_missing

__all__ = ["BOOLEANS", "is_missing", "parse_number", "readings"]
