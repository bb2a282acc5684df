"""Calls for rows that fit in memory."""

from .picking import select

__all__ = ["select"]
