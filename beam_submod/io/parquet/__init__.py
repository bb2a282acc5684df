"""Parquet: its reader, and the types that need help."""
