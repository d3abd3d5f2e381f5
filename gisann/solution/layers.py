"""The layers that a map can show, and their colours."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Layer:
    """`signed` layers get a diverging colour map. `in_u` ones have the unit of u."""

    title: str
    colours: str
    signed: bool = False
    in_u: bool = True


LAYERS = {
    "solution": Layer("Solution", "viridis"),
    "error": Layer("Estimated error", "magma"),
    "true error": Layer("True error", "RdBu_r", signed=True),
    "difference": Layer("Difference", "RdBu_r", signed=True),
    "residual": Layer("Residual", "RdBu_r", signed=True, in_u=False),
    "flux": Layer("Flux magnitude", "cividis", in_u=False),
    "G": Layer("Network G", "viridis"),
    "D": Layer("Network D", "viridis", in_u=False),
    "y": Layer("Network y", "viridis"),
    "depth": Layer("Detail depth", "cividis", in_u=False),
}
