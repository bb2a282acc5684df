"""The calls that need no Beam: `select`, `score`, `Sketch` and `check_objective`."""
