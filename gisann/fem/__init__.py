"""The detail layer: finite cells, that is, unfitted quadratic elements on a quadtree.

The outline cuts each leaf into pieces K, of width h, and each piece has nine shape functions. They
are continuous within a face. With k the diffusion, b the velocity, c the decay, S the storage and f
the source, u solves, for every shape function v, the sum of these terms = 0:

    Diffusion     ∫ k ∇u·∇v  +  1e-9 k* ∫_leaf ∇u·∇v, on cut pieces. Where dry, |k| stands for k.
                  Near a sloping base z,  + ∫ e ∇(u − z)·∇v, with e of the size of k at the
                  thickness |∇z| h/4. k may be a tensor
    Source      − ∫ f v
    Reaction      ∫ c u v
    Leakage       ∫ transfer (u − w) v, with w another unknown
    Storage       ∫ S (∂u/∂t) v  +  1e-10 S h² ∫_leaf ∇(∂u/∂t)·∇v, on cut pieces
    Advection     ∫ (b·∇u) v,  or if conservative  − ∫ u b·∇v. A solved current adds mean_K(u)
                  times what makes that exact for a constant u
    Boundary    − ∫ (flux + transfer (g − u)) v  on a natural shore, and on a fixed one
                − ∫ (4 k̄/h + (b·n)⁻) (g − u) v  −  2e5 k̄/h ∫ mean(g − u) v;
                  if conservative,  + ∫ (b·n) u v  on fixed and outflow shores
    Interface     ∫ (300 k̃/h + (b·n)⁻) (u − u′) v  +  4e5 / (d/k̄ + d′/k̄′) ∫ mean(u − u′) v  on each
                  side of an edge between faces, unless both are fixed areas;
                  if conservative,  + ∫ (b·n) u v. On a wall, its transfer replaces both penalties
    Wells       − ∫ rate·w v, where w has the total 1: a blob (1 − r²/reach²)² under the well's
                  logarithm, or else a ring at its radius. A held well's rate is linear in u there
    Line        − ∫ (rate + transfer (g − u)) v, with its transfer in series with 20 k*/h, which is
                  all of it for a fixed line. Where it is dry, transfer (g − floor) is its inflow
    Area        − ∫ (rate + transfer (g − max(u, floor))) v. A fixed one's transfer is 4e5 k*/(h d)
    Carried       ∫ q u v, where a solved current loses the water q to a point, line or area
    Streamline    ∫ τ (b·∇v) (L u − f), with L the strong operator, less its Laplacian on slivers,
                  and τ = ((4|b|/h)² + (48 k̄/h²)² + c²)^−½

In time, τ is halved, and less or 0 in cut pieces; and where a current feeds on u through the shore,
a piece's diffusion is at least |b·n| h/4. Both keep the modes from growing.

k̄ is a piece's mean diffusion, k̃ the harmonic mean of two, and k* = k̄ + |b| h/4 + |c| h²/20 the
effective diffusion. d is h, or the face's thickness if that is less. g is an entry's value, ′ marks
the piece beyond an edge, (b·n)⁻ = max(−b·n, 0), and a mean is along a piece's fixed shore or its
edge with one other piece. The result is u plus the wells' logarithms, and plus a lift, such as the
networks, if there is one; the lift's strong residual then stands in for f.

`mesh` cuts the pieces, `space` integrates over them, `form` has a class for each term, `solve`
solves on one space, `time` follows u on it, and `adapt` chooses the next.
"""
