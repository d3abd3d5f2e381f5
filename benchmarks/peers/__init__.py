"""Other solvers, each in its best ordinary set-up."""
