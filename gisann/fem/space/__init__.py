"""Shape functions on the pieces, their integrals, and the functions that they span."""
