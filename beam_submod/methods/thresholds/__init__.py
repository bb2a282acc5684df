"""The single-pass algorithms. docs/theory.md maps them to the paper."""
