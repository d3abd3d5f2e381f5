"""The networks under the detail layer: as when alone, but they give up once they gain slowly."""

from dataclasses import replace
from functools import partial

from gisann.arrays import Floats
from gisann.model.model import Model
from gisann.network.recipes import network, stages
from gisann.network.stopping import Plateau
from gisann.network.trainer import Trainer
from gisann.progress import Stop

# Under the detail layer y has little left to do, and every pixel would pay for its depth.
DESIGN = replace(network.DESIGN, y_layers=(10,))
# D only carries that small y.
_DISTANCE_STEPS = 5
# A residual that changes sign is taken to do this much less harm than the worst.
_SMOOTHING = 8.0
# Networks with less error than this may spare the layer its work, and get more patience.
_PROMISING_ERROR = 2e-2
_PATIENT, _IMPATIENT = Plateau(checks=12, share=0.7), Plateau(checks=2, share=0.5)
# Networks are still all wrong while their error times the number of checks is above this.
_LOST = 2
# Those are worth waiting for only at a tolerance under this.
_TIGHT_TOLERANCE = 1e-4
# Within this many tolerances, one round of the layer does the rest sooner than slow training would.
# A nonlinear equation needs better networks, since that round takes a single step of Newton's.
_NEAR_ENOUGH, _SLOWING = 25.0, Plateau(checks=1, share=0.5)


def run(trainer: Trainer) -> Stop:
    steps = trainer.settings.max_steps or network.STEPS[trainer.optimiser]
    stalls = partial(_stalls, trainer.model, trainer.settings.tolerance)
    stages.start_from_g(trainer)
    if trainer.settings.pretrain:
        stages.fit_boundary_data(trainer, "G", min(steps, network.PRETRAINING_STEPS))
    rows = stages.equation_rows(trainer)
    stop = trainer.solve("G", rows, steps, trainer.judge(stalls, _SMOOTHING))
    # Importing scikit-learn would take longer than many a whole solve.
    stages.fit_distance(trainer, min(steps, _DISTANCE_STEPS), by_ball_tree=False)
    # y gains little where the detail layer takes over.
    rows = stages.correction_rows(trainer)
    trainer.solve("y", rows, min(steps, network.BRIEF_STEPS), trainer.judge(stalls, _SMOOTHING))
    return trainer.monitor.interruption() or stop


def _stalls(model: Model, tolerance: float, least: Floats) -> bool:
    is_near = least[-1] < min(_NEAR_ENOUGH * tolerance, _PROMISING_ERROR) and not model.uses_u
    if is_near and _SLOWING(least):
        return True
    if least[-1] < _PROMISING_ERROR or model.domain.dimension == 1:
        return _PATIENT(least)
    is_lost = least[-1] * (len(least) - 1) > _LOST and tolerance >= _TIGHT_TOLERANCE
    return is_lost or _IMPATIENT(least)
