"""Picks that are good for all rows, where f has only a sample of them as reference rows.

docs/how-it-works.md describes the method, and docs/theory.md shows why the guarantee stays.
"""
