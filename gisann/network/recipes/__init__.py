"""One recipe for each method: a `DESIGN`, and a `run` that takes a trainer through its stages."""
