"""Equations whose coefficients are sampled anew at each time or state."""

from dataclasses import dataclass
from functools import cached_property

from scipy.sparse import csr_array

from gisann.arrays import Floats
from gisann.fem.form.form import Form
from gisann.fem.form.terms import Source
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local
from gisann.fem.space.unassembled import Unassembled
from gisann.fem.time.course import Lines
from gisann.fem.time.frozen import drift_rates, growth, net_lines


class Mass:
    """M. One that `lasts` is worth its matrix."""

    def __init__(self, form: Form, lasts: bool) -> None:
        self._form, self._lasts, self.unassembled = form, lasts, form.unassembled_mass()

    @cached_property
    def matrix(self) -> csr_array:
        return self._form.mass().matrix()

    def times(self, x: Floats) -> Floats:
        if self._lasts:
            return self.matrix @ x
        dofs = self._form.space.dofs
        return dofs.gather(self.unassembled.apply(dofs.to_nodal(x)))


@dataclass(frozen=True)
class Sampled:
    """Only a new factor needs the matrix, so the residual does without."""

    form: Form
    mass: Mass

    @cached_property
    def _unassembled(self) -> Unassembled:
        return self.form.unassembled()

    @property
    def is_definite(self) -> bool:
        return self.form.is_definite and not self.form.model.uses_u

    @property
    def drift_rates(self) -> Floats:
        return drift_rates(self.form)

    @cached_property
    def growth(self) -> float:
        return growth(self.form)

    def stiffness(self, lag: float) -> Floats:
        return self._unassembled.stiffness + self.mass.unassembled.stiffness / lag

    def matrix(self, lag: float, frozen: bool = False) -> csr_array:
        extra = None if frozen else self.form.derivative(self.form.at)
        return self.form.local().matrix(extra) + self.mass.matrix / lag

    def stored(self, x: Floats) -> Floats:
        return self.mass.times(x)

    def residual(self, x: Floats) -> Floats:
        dofs = self.form.space.dofs
        return dofs.gather(self._unassembled.residual(dofs.to_nodal(x)))

    def nets(self, x: Floats) -> Lines:
        return net_lines(self.form, Function.from_dofs(self.form.space, x))


@dataclass(frozen=True)
class Sourced(Sampled):
    """Only the source changes, so all the rest is assembled once."""

    rest: csr_array
    rest_load: Floats
    rest_stiffness: Floats

    @classmethod
    def of(cls, form: Form, mass: Mass) -> "Sourced":
        local = Local(form.space)
        for term in form:
            if not isinstance(term, Source):
                term.add_to(local)
        return cls(form, mass, local.matrix(), local.vector(), form.unassembled().stiffness)

    @cached_property
    def _load(self) -> Floats:
        local = Local(self.form.space)
        self.form[Source].add_to(local)
        return self.rest_load + local.vector()

    def stiffness(self, lag: float) -> Floats:
        return self.rest_stiffness + self.mass.unassembled.stiffness / lag

    def residual(self, x: Floats) -> Floats:
        return self._load - self.rest @ x
