"""The detail layer: quadratic neurons on a quadtree, trained by one sparse solve a round.

Numerically it is an unfitted Galerkin (finite cell) correction on the unsimplified outline.
"""
