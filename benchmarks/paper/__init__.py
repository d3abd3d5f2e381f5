"""Every experiment of Berg and Nyström (2018), by the published recipe and by ours.

The figures go to docs/images.
"""

from benchmarks.paper import examples, studies


def main() -> None:
    examples.solve_and_draw()
    examples.swap_boundary_data()
    studies.convergence()
    studies.boxes()
