"""Training G, D and y, by the recipe of the problem's method."""

from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from gisann.arrays import Floats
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
) -> Training:
    """`backed` networks have the detail layer behind them, and give up once they gain slowly.

    Where no layer follows, "auto" trains as "network" does. "paper" never counts on one.
    """
    import scipy.linalg  # noqa: F401  (so that the limit below reaches its BLAS too)

    np.empty(_LARGE_BLOCK_BYTES, dtype=np.uint8)
    settings = model.problem.solver
    recipe = paper if settings.method == "paper" else auto if backed else network
    with threadpool_limits(1, "blas"), np.errstate(all="ignore"):
        trainer = Trainer(
            model, monitor, rng, replace(recipe.DESIGN, timed=model.timeline is not None), watch
        )
        stop = recipe.run(trainer)
        error = trainer.fresh.judge(trainer.networks)[0]
    stop = Stop.TOLERANCE if error <= settings.tolerance else stop
    points = np.vstack([trainer.points.interior, trainer.points.shore.points])
    return Training(trainer.networks, error, stop, points[:, : model.domain.dimension])


def untrained(model: Model, monitor: Monitor, rng: np.random.Generator) -> Training:
    """Networks that are one constant, near which u is likely to be."""
    trainer = Trainer(model, monitor, rng, auto.DESIGN)
    for name in "GDy":
        trainer.make_constant(name, 0.0)
    return Training(trainer.networks, np.inf, Stop.STALLED, trainer.points.interior[:0])
