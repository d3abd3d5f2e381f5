"""Ground that differs with direction, as even ground seen through a linear map."""

import re
from dataclasses import dataclass

import numpy as np

from tests.generated import shapes
from tests.generated.draws import between, pick
from tests.generated.parts import cone
from tests.generated.shapes import squared


@dataclass(frozen=True)
class Medium:
    """`size` is the geometric mean of the two main diffusions.

    What solves Laplace's equation in the *even* coordinates, with that diffusion, solves it here.
    The map leaves the line S = 0 in place, and keeps every flow. So a wall or a zone may lie there.
    """

    anisotropy: float = 1.0
    angle: float = 0.0
    size: float = 1.0

    @property
    def equation(self):
        if self.anisotropy == 1:
            return {"diffusion": self.size}
        diffusion = self.size / np.sqrt(self.anisotropy)
        return {"diffusion": diffusion, "anisotropy": self.anisotropy, "angle": self.angle}

    @property
    def shear(self):
        """The even S + iT is shear·S + iT. Its real part is the ratio of the areas."""
        ratio, turn = self.anisotropy, np.exp(1j * np.radians(self.angle))
        straight = turn.real**2 + ratio * turn.imag**2
        return complex(np.sqrt(ratio), (ratio - 1) * turn.real * turn.imag) / straight

    def even(self, s, t):
        return self.shear.real * s, t + self.shear.imag * s

    def mapped(self, formula):
        """From a formula of the even coordinates."""
        if self.anisotropy == 1:
            return formula
        axes = {"S": f"({self.shear.real} * S)", "T": f"(T + {self.shear.imag} * S)"}
        return re.sub(r"\b[ST]\b", lambda name: axes[name[0]], formula)

    def push(self, vector):
        """The tensor times a vector, as complex numbers."""
        turn, root = np.exp(1j * np.radians(self.angle)), np.sqrt(self.anisotropy)
        turned = vector / turn
        return self.size * (turned.real / root + 1j * turned.imag * root) * turn

    def cone(self, well, share=1.0, mirrored=False):
        """As `parts.cone`, of the even coordinates, in which the well's circle is an ellipse."""
        centre, radius = complex(*self.even(*well["at"])), well["radius"]
        focus = radius * np.sqrt(self.shear**2 - 1)
        if mirrored:
            centre, focus = -centre.conjugate(), -focus.conjugate()
        if self.anisotropy == 1:
            return cone(well, share, (centre.real, centre.imag))
        to_foci = (f"sqrt({squared(z.real, z.imag)})" for z in (centre - focus, centre + focus))
        axis = f"max(({' + '.join(to_foci)}) / 2, {radius * self.stretch})"
        mean_axis = f"({axis} + sqrt({axis}^2 - {abs(focus) ** 2})) / 2"
        return f"{-share * well['rate'] / (2 * np.pi)} * log({mean_axis})"

    @property
    def stretch(self):
        """The most that a length grows on its way to the even coordinates."""
        return (abs(self.shear + 1) + abs(self.shear - 1)) / 2


def anisotropic(rng, size=1.0, most=100):
    ratio = between(rng, 1.5, most) ** pick(rng, -1, -1, 1)
    return Medium(ratio, pick(rng, 0.0, 90.0, 45.0, *rng.uniform(-180, 180, 4).tolist()), size)


def any_medium(rng):
    return pick(rng, Medium(), Medium(), anisotropic(rng, most=20))


def waves(rng, shape, medium, source):
    """A formula for u under an even source, and for each edge a shore and its flux."""
    k, phase, shear = rng.uniform(1, 5) / medium.stretch, rng.uniform(0, 6), medium.shear
    wave, twin = (medium.mapped(f"exp({k} * S) * {f}({k} * T + {phase})") for f in ("cos", "sin"))
    bend, shores = source / medium.push(1j).imag, []
    for number, (start, end) in enumerate(zip(*shapes.edges([shape.exterior]), strict=True)):
        n = medium.push(-1j * (end - start) / abs(end - start))
        flux = f"{k * n.real * shear.real} * {wave} - {k * (n.imag + n.real * shear.imag)} * {twin}"
        flux += f" - {bend * n.imag} * T"
        shores.append(({"name": f"edge {number}", "where": shapes.on_edge(start, end)}, flux))
    return f"{wave} - {bend / 2} * T^2", shores
