"""The quadtree, and the pieces that its leaves cut out of the domain."""
