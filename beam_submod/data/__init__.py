"""Rows, their features and records, and the bytes and hashes that they become."""
