"""Avro: its container files, schemas and values."""
