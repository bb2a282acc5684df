"""Calls for rows that fit in memory."""

from .picking import select
from .scoring import score

__all__ = ["score", "select"]
