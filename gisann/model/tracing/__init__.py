"""Finding where a formula switches or peaks, by interval arithmetic.

`cuts` draws the lines on which tests switch, from `zero_lines` and their `arcs`. `roots` finds the
switches along an edge, and `peaks` what is too narrow for a coarse cell to see. All of them rest on
`cell_bounds`.
"""
