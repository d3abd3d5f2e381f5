"""The detail layer: finite cells, that is, unfitted quadratic elements on a quadtree.

The outline cuts each leaf into pieces K, of width h, and each piece has nine shape functions. They
are continuous within a face. With k the diffusion, b the velocity, c the decay and f the source,
u solves, for every shape function v, the sum of these terms = 0:

    Diffusion     ∫ k ∇u·∇v  +  1e-9 k* ∫_leaf ∇u·∇v, on cut pieces
    Source      − ∫ f v
    Reaction      ∫ c u v
    Advection     ∫ (b·∇u) v,  or if conservative  − ∫ u b·∇v
    Boundary    − ∫ (flux + transfer (g − u)) v  on a natural shore, and on a fixed one
                − ∫ (4 k̄/h + (b·n)⁻) (g − u) v  −  2e5 k̄/h ∫ mean_K(g − u) v;
                  if conservative,  + ∫ (b·n) u v  on fixed and outflow shores
    Interface     ∫ (300 k̃/h + (b·n)⁻) (u − u′) v  on each side of an edge between faces;
                  if conservative,  + ∫ (b·n) u v
    Wells       − ∫ rate·blob v
    Line, Area  − ∫ (rate + transfer (g − max(u, floor))) v. A line's transfer is in series with
                  20 k*/h, which is all of it for a fixed line; a fixed area's is 1e5 k*/h²
    Streamline    ∫ τ (b·∇v) (L u − f), where there is a current

k̄ is a piece's mean diffusion, k̃ the harmonic mean of two, and k* = k̄ + |b| h/4 + |c| h²/20 the
effective diffusion. g is an entry's value, u′ is u beyond the edge, and (b·n)⁻ = max(−b·n, 0).
The result is u plus the wells' logarithms, and plus a lift, such as the networks, if there is one;
the lift's strong residual then stands in for f.

`mesh` cuts the pieces, `space` integrates over them, `form` has a class for each term, `solve`
solves on one space, and `adapt` chooses the next.
"""
