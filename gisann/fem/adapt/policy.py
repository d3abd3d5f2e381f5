"""What a refinement aims at, what it may spend, and the numbers that steer it."""

from dataclasses import dataclass

# A factor fills in faster than its matrix grows. On a square, the worst shape, a piece took 8.7 kB
# among 48,000 and up to 12.4 kB among 234,000.
_USUAL_PIECES, _FEW, _FILL = 250_000, 0.2, 0.15


@dataclass(frozen=True)
class Policy:
    """`memory` is in bytes. A `gain` is the factor by which one round lowers the error."""

    tolerance: float
    memory: float
    bytes_for_a_piece: float

    # The estimate needs two changes between rounds.
    least_rounds: int = 3
    # Twice the tree's depth: a refinement that goes on longer is going nowhere.
    most_rounds: int = 60
    # A round aims a little under the tolerance, so that a near miss does not cost another.
    aim: float = 0.8
    # Bolder rounds refine where the next indicators would not have; timid ones waste a solve.
    least_gain: float = 2.0
    most_gain: float = 6.0
    # A round that only confirms the last one may be more timid.
    confirming_gain: float = 1.7
    # The last round may gain this many times more, if that spares another.
    stretch: float = 1.7
    # A leaf whose indicator is this many times the least marked is split twice along its edges.
    steep: float = 4.5
    # Far from the goal, at least this share of the leaves is split. A narrow plume shows only at
    # the end of the cells that resolve it, and would else gain a few cells a round.
    least_marked: float = 0.08
    far: float = 20.0
    # A tree that does not fit is planned again, with a smaller gain and fewer double splits.
    attempts: int = 3
    thrift: float = 1.5
    flattening: float = 30.0
    # A space that waits for its stretch of a run takes this share of the memory of one at work.
    idle: float = 0.25
    # Under this many unknowns a further round is hardly noticed.
    very_cheap: int = 15_000
    # While rounds are very cheap, they go on until one moves u by this share of the tolerance.
    settled: float = 0.1
    stale: float = 2.0
    # Past this many unknowns, an error that falls more slowly than their power is given up.
    costly: int = 500_000
    slow_order: float = 0.6

    def bytes_for(self, pieces: float) -> float:
        return pieces * self.bytes_for_a_piece * max(pieces / _USUAL_PIECES, _FEW) ** _FILL
