"""Training G, D and y, by the recipe of the problem's method."""

from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.model.model import Model
from gisann.network.ansatz import AnyNetworks, Networks
from gisann.network.choice import beyond_the_energy, defeats_residuals, is_manufactured
from gisann.network.recipes import auto, network, paper
from gisann.network.trainer import Trainer, Watch
from gisann.progress import Monitor, Stop

# The energy does not tell its own error, so until it is measured it is taken to be all of u.
_UNKNOWN_ERROR = 1.0


@dataclass(frozen=True)
class Training:
    """`error` is what the residuals at fresh points imply. `points` are the training points.

    `obstacle` is what kept the recipe for coasts from the problem.
    """

    networks: AnyNetworks
    error: float
    stop: Stop
    points: Floats
    obstacle: str | None = None


def train(
    model: Model,
    monitor: Monitor,
    rng: np.random.Generator,
    backed: bool,
    watch: Watch | None = None,
) -> list[Training]:
    """One for each unknown. `backed` networks have the detail layer behind them, and give up
    once they gain slowly.

    Where no layer follows, "auto" trains as "network" does. "paper" never counts on one.
    """
    import scipy.linalg  # noqa: F401  (so that the limit below reaches its BLAS too)

    settings = model.problem.solver
    if not backed:
        _check_reach(model)
    recipe = paper if settings.method == "paper" else auto if backed else network
    with threadpool_limits(1, "blas"), np.errstate(all="ignore"):
        trainer = Trainer(
            model, monitor, rng, replace(recipe.DESIGN, timed=model.timeline is not None), watch
        )
        if recipe is network and model.domain.dimension == 2 and model.timeline is None:
            return _on_an_outline(trainer, rng)
        return _trained(trainer, recipe.run(trainer))


def _on_an_outline(trainer: Trainer, rng: np.random.Generator) -> list[Training]:
    """By residuals where the solution is smooth, and else by the energy if it has one."""
    from gisann.network.coast.placing import usual_width
    from gisann.network.recipes.coast import CoastTraining

    model = trainer.model
    if all(map(is_manufactured, model.members)):
        return _trained(trainer, network.run(trainer))
    width = usual_width(model)
    if obstacle := beyond_the_energy(model, width):
        return [replace(one, obstacle=obstacle) for one in _trained(trainer, network.run(trainer))]
    if not defeats_residuals(model) and (stop := network.attempt(trainer)):
        return _trained(trainer, stop)
    training = CoastTraining(trainer, width, rng)
    stop = training.run()
    return [Training(training.networks, _UNKNOWN_ERROR, stop, training.points)]


def _trained(trainer: Trainer, stop: Stop) -> list[Training]:
    model, settings = trainer.model, trainer.settings
    errors = [one.judge(trainer.team)[0] for one in trainer.fresh]
    stop = Stop.TOLERANCE if max(errors) <= settings.tolerance else stop
    points = [np.vstack([one.interior, one.shore.points]) for one in trainer.points]
    return [
        Training(networks, error, stop, own[:, : model.domain.dimension])
        for networks, error, own in zip(trainer.team, errors, points, strict=True)
    ]


def untrained(model: Model, rng: np.random.Generator) -> Training:
    """Networks that are one constant, near which u is likely to be."""
    points = auto.DESIGN.draw_points(model, rng)[0]
    g, d, y = (one.constant(0.0) for one in auto.DESIGN.draw_networks(model, rng))
    networks = Networks(g, d, y, points.level, points.scale)
    return Training(networks, np.inf, Stop.STALLED, points.interior[:0])


def _check_reach(model: Model) -> None:
    """A network cannot jump, nor find the rate of a well."""
    for own in (one.statement for one in model.members):
        held = [one for one in own.points if one.value.given or one.floor.given]
        for entry in own.walls + held:
            what = "a well with a value or a floor" if entry in held else "a wall"
            raise InputError(
                f'{entry.label}: the networks alone cannot take {what}. Use solver.method = "auto".'
            )
