"""A problem in time: whole runs on ever finer trees, whose differences measure the error.

A *stop* is a time at which u is wanted: an output, or the time of an observation. A *stretch* is a
part of the run with a tree of its own. A *probe* holds the error indicators at one time.

`schedule` and `plan` are made once. Each round of the `study` is a `march` through time, which
fills a `log`; `errors` compares the logs of the rounds, and `figures` makes the report.
"""
