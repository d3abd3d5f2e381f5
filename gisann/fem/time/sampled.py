"""Equations whose coefficients are sampled anew at each time or state."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from gisann.arrays import Floats
from gisann.fem.form.joint import Joint
from gisann.fem.form.terms import Source
from gisann.fem.space.local import Local
from gisann.fem.space.unassembled import Unassembled
from gisann.fem.time.course import Lines
from gisann.fem.time.frozen import drift_rates, growth, net_lines


class MassMatrix:
    """M. One that `lasts` is worth its matrix."""

    def __init__(self, joint: Joint, lasts: bool) -> None:
        self._joint, self._lasts = joint, lasts
        self._unassembled = [form.unassembled_mass() for form in joint.forms]

    @cached_property
    def matrix(self) -> csr_array:
        return self._joint.mass()

    @cached_property
    def stiffness(self) -> Floats:
        return np.array([one.stiffness for one in self._unassembled])

    def times(self, x: Floats) -> Floats:
        if self._lasts:
            return self.matrix @ x
        stack = self._joint.stack
        pairs = zip(self._unassembled, stack.functions(x), strict=True)
        return stack.gather([one.apply(u.nodal) for one, u in pairs])


@dataclass(frozen=True)
class Sampled:
    """Only a new factor needs the matrix, so the residual does without."""

    joint: Joint
    mass: MassMatrix

    @cached_property
    def _unassembled(self) -> list[Unassembled]:
        return [form.unassembled() for form in self.joint.forms]

    @property
    def is_definite(self) -> bool:
        return self.joint.is_definite and not self.joint.uses_u

    @property
    def drift_rates(self) -> Floats:
        return drift_rates(self.joint)

    @cached_property
    def growth(self) -> float:
        return growth(self.joint)

    def stiffness(self, lag: float) -> Floats:
        return np.array([one.stiffness for one in self._unassembled]) + self.mass.stiffness / lag

    def matrix(self, lag: float, frozen: bool = False) -> csr_array:
        return self.joint.matrix(frozen=frozen) + self.mass.matrix / lag

    def stored(self, x: Floats) -> Floats:
        return self.mass.times(x)

    def residual(self, x: Floats) -> Floats:
        functions = self.joint.stack.functions(x)
        left = [one.residual(u.nodal) for one, u in zip(self._unassembled, functions, strict=True)]
        return self.joint.stack.gather(self.joint.less_exchanged(left, functions))

    def nets(self, x: Floats) -> Lines:
        return net_lines(self.joint, x)


@dataclass(frozen=True)
class Sourced(Sampled):
    """Only the sources change, so all the rest is assembled once."""

    rest: csr_array
    rest_load: Floats
    rest_stiffness: Floats

    @classmethod
    def of(cls, joint: Joint, mass: MassMatrix) -> "Sourced":
        own = [Local(form.space) for form in joint.forms]
        for form, local in zip(joint.forms, own, strict=True):
            for term in form:
                if not isinstance(term, Source):
                    term.add_to(local)
        stiffness = np.array([form.unassembled().stiffness for form in joint.forms])
        return cls(joint, mass, joint.matrix(own, frozen=True), joint.vector(own), stiffness)

    @cached_property
    def _load(self) -> Floats:
        own = [Local(form.space) for form in self.joint.forms]
        for form, local in zip(self.joint.forms, own, strict=True):
            form[Source].add_to(local)
        return self.rest_load + self.joint.vector(own)

    def stiffness(self, lag: float) -> Floats:
        return self.rest_stiffness + self.mass.stiffness / lag

    def residual(self, x: Floats) -> Floats:
        return self._load - self.rest @ x
