"""Training G, D and y, by the recipe of the problem's method."""

from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.model.model import Model
from gisann.network.ansatz import Networks
from gisann.network.recipes import auto, network, paper
from gisann.network.trainer import Trainer, Watch
from gisann.progress import Monitor, Stop

# Once it has freed a block this large, glibc keeps smaller ones rather than hand them back
# to the system after every step, which can take half of the time.
_LARGE_BLOCK_BYTES = 31 * 2**20


@dataclass(frozen=True)
class Training:
    """`error` is what the residuals at fresh points imply. `points` are the training points."""

    networks: Networks
    error: float
    stop: Stop
    points: Floats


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

    np.empty(_LARGE_BLOCK_BYTES, dtype=np.uint8)
    settings = model.problem.solver
    if not backed:
        _check_reach(model)
    recipe = paper if settings.method == "paper" else auto if backed else network
    with threadpool_limits(1, "blas"), np.errstate(all="ignore"):
        trainer = Trainer(
            model, monitor, rng, replace(recipe.DESIGN, timed=model.timeline is not None), watch
        )
        stop = recipe.run(trainer)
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
