"""The study of a steady problem."""
