"""What the first release (commit a9879c0) promised: its calls still run and its data still opens.

These tests use only the public API, so they hold however the package is laid out. If one fails,
mend the package: the fixtures in tests/fixtures/released-v1 stand for what users already have.
"""
