"""The detail layer: finite cells, that is, unfitted quadratic elements on a quadtree.

docs/method.md states the discrete form, whose elements are called pieces here.

`mesh` cuts the pieces, `space` integrates over them, `form` has a class for each term, `solve`
solves on one space, `time` follows u on it, and `adapt` chooses the next.
"""
