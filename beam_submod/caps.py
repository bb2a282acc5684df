"""Sizes past which a job is refused at once. docs/sketch.md lists them."""

K = 1_000_000  # for facility location alone, with a sampled reference
THRESHOLD_K = 20_000  # for every other objective
DIMENSIONS = 65_536  # of a dense row; sparse rows have no limit
RECORD_BYTES = 16 << 20
SOLUTION_SLOTS = 10_000_000  # k times the solutions of one guess
SHARDS = 4096
KEY_DEPTH = 64  # of tuples, lists and dicts in one another
