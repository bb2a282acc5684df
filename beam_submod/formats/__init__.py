"""The forms in which data outlives a run. docs/format.md describes them."""
