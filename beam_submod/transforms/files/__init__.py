"""`Summarize.Files`: from file names and column names to the steps that read them."""
