"""The stages of a solve, in order, and why they stopped."""
