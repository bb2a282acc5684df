"""CSV and TSV, whose layout and types must be found out."""
