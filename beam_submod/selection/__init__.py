"""One selection, from its first row to its summary."""
