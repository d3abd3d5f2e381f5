"""The steady families of walls, tensors, several unknowns, held wells and paths."""
