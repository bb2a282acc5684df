"""What each release promised: its calls still run, its data still opens, its streams go on.

These tests use only the public API, so they hold however the package is laid out. If one fails,
mend the package: the fixtures in tests/fixtures/released-* stand for what users already have.
"""
