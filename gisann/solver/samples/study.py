"""A map from samples, as the adaptive loop sees it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.fem.adapt.estimate import Estimate, Goal
from gisann.fem.adapt.loop import Round, adapt
from gisann.fem.adapt.policy import Policy
from gisann.fem.mesh.tree import Tree, level_for, to_grid
from gisann.fem.space.space import Space
from gisann.model.covariates import Covariates
from gisann.model.model import Model
from gisann.problem import schema
from gisann.progress import HaltError, Monitor
from gisann.solver.samples.errors import MapErrors
from gisann.solver.samples.places import Samples, gather_samples, require_distinct
from gisann.solver.samples.posterior import Posterior
from gisann.solver.samples.prior import Prior, usual_metric
from gisann.solver.samples.search import Search, Settings, places_to_search, spacings
from gisann.solver.samples.surface import Surface
from gisann.solver.steady.first_tree import cells_along, joined

# The search has this many cells across. Round a sample they are at most so many of its spacings
# wide, down to a share of the others.
_CELLS_ACROSS, _OVER_SPACING, _FINEST_FOR_A_SAMPLE = 16, 1.5, 1 / 256
_MOST_CELLS_ON_EDGES = 3000
# The uncertainty needs this many cells to a range, and gets at most this many across.
_CELLS_IN_A_RANGE, _MOST_ACROSS = 2.0, 128
# A stated range is at least this share of close samples' distance, and at most this in the plane.
_OF_SPACING, _LONGEST_RANGE = 0.25, 100.0
_BYTES_FOR_A_PIECE = 31_000
# With no tolerance stated, the aim is the usual one, or the greatest of these that is under this
# share of the uncertainty. The numerical error then adds half a per cent to the whole.
_TOLERANCES, _OF_UNCERTAINTY = (1e-3, 2e-3, 5e-3, 1e-2, 2e-2, 5e-2, 0.1), 0.1
_USUAL, _LAXEST = 1e-2, _TOLERANCES[-1]
# For single places that share is enough even where it is laxer. Past so many pieces it is enough
# for the map too, and places get no rounds of their own. The tolerance is the least that all meet.
_MANY_PIECES = 20_000


@dataclass(frozen=True)
class Mapped:
    """One round."""

    surface: Surface
    errors: MapErrors


class SamplesStudy:
    def __init__(self, model: Model, monitor: Monitor) -> None:
        assert model.problem.interpolate is not None
        self.model, self.monitor = model, monitor
        self.keys, self.covariates = model.problem.interpolate, Covariates.of(model)
        self.is_log, solver = self.keys.transform == "log", model.problem.solver
        self._is_open = "tolerance" not in solver.model_fields_set
        self.tolerance = _USUAL if self._is_open else solver.tolerance
        self.samples, self.warnings = gather_samples(model, self.is_log)
        names = [one.key for one in model.statement.covariates]
        require_distinct(self.covariates.at(self.samples.points), names)
        self.keys = self._with_a_usable_range(self.keys)
        self._size = float(np.sqrt(model.domain.plane_area))

    def rounds(self, memory: float) -> Iterator[Round[Mapped]]:
        edges, seed = self.model.layout.partition, self.model.problem.solver.seed
        places = places_to_search(self.samples.points, np.random.default_rng(seed))
        searched, width = self.samples.at_places(places), self._size / _CELLS_ACROSS
        widths = np.maximum(_OVER_SPACING * spacings(searched.points), _FINEST_FOR_A_SAMPLE * width)
        tree = self._evenly(Tree.root(), width).refined(to_grid(searched.points), level_for(widths))
        self.settings = self._search(Space(tree, edges), searched)
        width = max(self.settings.kind.range / _CELLS_IN_A_RANGE, self._size / _MOST_ACROSS)
        policy = Policy(self.tolerance, memory, _BYTES_FOR_A_PIECE, very_cheap=0)
        return adapt(self, [self._evenly(tree, width)], edges, policy, self.monitor)

    def solve(self, spaces: list[Space], previous: Mapped | None) -> Mapped:
        def pause() -> None:
            if previous is not None and (stop := self.monitor.interruption()):
                raise HaltError(stop)

        if previous is not None:
            previous.surface.posterior.release()
        prior = Prior(self.model, spaces[0], self.is_log, self.covariates)
        surface = Surface(Posterior(prior, self.samples, self.settings, pause), self.is_log)
        return Mapped(surface, MapErrors(surface, previous.errors if previous else None))

    def estimate(self, result: Mapped) -> Estimate:
        errors = result.errors
        is_large = self._is_open and len(errors.space.pieces) > _MANY_PIECES
        if self._is_open and errors.rounds >= Policy.least_rounds:
            self._choose_tolerance(result, is_large)
        at_places, wanted = errors.at_places(self.tolerance)
        goals = [Goal(errors.relative / self.tolerance, errors.marks), at_places]
        if self._is_open and errors.rounds < Policy.least_rounds:
            # Places may yet get a laxer tolerance, so they neither steer nor stall these rounds.
            goals = goals[:1]
        is_met = all(goal.excess <= 1 for goal in goals)
        if is_large or (self._is_open and len(self.samples) > _MANY_PIECES):
            goals, wanted = goals[:1], None
        return Estimate(errors.relative, errors.moved / errors.spread, goals, is_met, wanted=wanted)

    def _choose_tolerance(self, result: Mapped, is_large: bool) -> None:
        """Once the map is nearly good enough, its uncertainty says what is."""
        errors = result.errors
        met = max(errors.relative, errors.at_places(1.0)[0].excess)
        if errors.relative > (_LAXEST if is_large else _USUAL):
            return
        enough = _OF_UNCERTAINTY * result.surface.usual_uncertainty() / errors.spread
        reached = min((one for one in _TOLERANCES if one >= met), default=_LAXEST)
        if met <= _USUAL and not is_large:
            self.tolerance = max(one for one in _TOLERANCES if one <= np.clip(enough, 1e-3, _USUAL))
            self._is_open = False
        elif (errors.relative if is_large else reached) <= max(enough, _USUAL):
            self.tolerance = reached

    def _with_a_usable_range(self, keys: schema.Interpolate) -> schema.Interpolate:
        if keys.range is None:
            return keys
        metric, is_earth = usual_metric(self.model), self.model.domain.frame.kind == "earth"
        apart = float(np.quantile(self.samples.neighbours[0], 0.1)) / metric
        if keys.range < _OF_SPACING * apart:
            raise InputError(
                f"interpolate.range: at {keys.range:g}, no two samples are related, since even "
                f"close ones are {apart:.3g} apart. Give it in "
                f"{'metres' if is_earth else 'the unit of x'}, or remove it."
            )
        if keys.range <= (longest := _LONGEST_RANGE / metric):
            return keys
        self.warnings.append(
            f"interpolate.range: {longest:.3g} is used, since a longer one changes the map no more."
        )
        return keys.model_copy(update={"range": longest})

    def _search(self, space: Space, samples: Samples) -> Settings:
        steps = count(1)

        def goes_on() -> bool:
            self.monitor.report("search", next(steps))
            return self.monitor.interruption() is None

        prior = Prior(self.model, space, self.is_log, self.covariates)
        return Search(prior, samples, self.keys, goes_on).settings()

    def _evenly(self, tree: Tree, width: float) -> Tree:
        domain, edges = self.model.domain, self.model.layout.partition
        inside = domain.sample(int(8 * (self._size / width) ** 2) + 64, np.random.default_rng(0))
        along = max(width, edges.lengths.sum() / _MOST_CELLS_ON_EDGES)
        even: tuple[Floats, Floats] = inside, np.full(len(inside), width)
        places, widths = joined([even, cells_along(edges.start, edges.end, along)])
        return tree.refined(to_grid(places), level_for(widths))
