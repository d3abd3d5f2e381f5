"""The steady families."""
