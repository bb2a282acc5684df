"""The plan for bounded input: sample, filter in parallel, and finish in the stateful step."""
