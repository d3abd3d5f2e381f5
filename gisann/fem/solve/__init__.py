"""Solving on one space: factors, Newton's method and stability."""
