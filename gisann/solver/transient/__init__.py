"""A problem in time: whole runs on ever finer trees, whose differences measure the error."""
