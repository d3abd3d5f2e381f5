"""A diffusion that differs with direction, as its parts xx, xy and yy along the first axis."""

import numpy as np

from gisann.arrays import Floats


def oriented(along: Floats, across: Floats, direction: np.ndarray) -> Floats:
    """`direction` is a complex number of length 1, or 0 for the mean of all directions."""
    mean, turned = (along + across) / 2, (along - across) / 2 * direction**2
    return np.array([mean + turned.real, turned.imag, mean - turned.real])


def dispersion(along: Floats, across: Floats, velocity: Floats) -> Floats:
    """From two dispersivities, and a velocity with its axes first."""
    speed = np.hypot(*velocity)
    direction = (velocity[0] + 1j * velocity[1]) / np.maximum(speed, 1e-300)
    return oriented(along * speed, across * speed, direction)


def times(tensor: Floats, vectors: Floats) -> Floats:
    xx, xy, yy = tensor
    return np.array([xx * vectors[0] + xy * vectors[1], xy * vectors[0] + yy * vectors[1]])


def size(tensor: Floats) -> Floats:
    """The geometric mean of its two main values, which is what a well draws on."""
    xx, xy, yy = tensor
    return np.sqrt(np.maximum(xx * yy - xy**2, 0))


def main_axis(tensor: Floats) -> tuple[Floats, Floats]:
    """Its angle, and the width over the length of the ellipses round a well."""
    xx, xy, yy = tensor
    turned = (xx - yy) / 2 + 1j * xy
    most = (xx + yy) / 2 + np.abs(turned)
    aspect = np.divide(size(tensor), most, out=np.ones(len(most)), where=most > 0)
    return np.angle(turned) / 2, aspect


def least_ratio(one: Floats, other: Floats) -> Floats:
    """The least ratio of one diffusion to the other, over all directions."""
    crossed = one[0] * other[2] + one[2] * other[0] - 2 * one[1] * other[1]
    root = np.sqrt(np.maximum(crossed**2 - 4 * (size(one) * size(other)) ** 2, 0))
    return 2 * size(one) ** 2 / np.maximum(crossed + root, 1e-300)


def unlikeness(one: Floats, other: Floats) -> Floats:
    """How far their shapes differ, as a share of the diffusion in some direction."""
    return size(one) / size(other) / least_ratio(one, other) - 1
