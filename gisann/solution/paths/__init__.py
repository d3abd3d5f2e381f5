"""Flow paths and capture zones. Places and directions in the plane are complex numbers here.

`tracer` steps all paths together through a `flow`, to the `exits`, and leaves their `tracks`.
A `fan` of paths runs back from each well, `zones` draws what it sweeps, and `verification`
checks that by paths that run forwards.
"""
