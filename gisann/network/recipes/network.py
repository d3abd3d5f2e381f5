"""The networks alone: a deep G takes the equation and the shore together, and D·y corrects it."""

from gisann.network.design import Design
from gisann.network.recipes import stages
from gisann.network.stopping import Plateau
from gisann.network.trainer import Trainer
from gisann.progress import Stop

DESIGN = Design(optimiser="lm", activation="tanh", points_on_interval=300)
# The most steps for G. BFGS needs many more than Levenberg–Marquardt to reach the same cost.
STEPS = {"lm": 1500, "bfgs": 10_000}
# A rough fit will do, since G goes on to train on the shore as well.
PRETRAINING_STEPS = 20
# y gains little once G has met the tolerance.
BRIEF_STEPS = 3
# Otherwise y gets this share of G's steps, since it only corrects what is left.
_CORRECTION_SHARE = 0.25
# A rough D will do, since y trains on the fixed values too.
_DISTANCE_STEPS = 20
# Nothing takes over from these networks, so even slow gains are worth waiting for.
_PLATEAU = Plateau(checks=30, share=0.8)


def run(trainer: Trainer) -> Stop:
    steps = trainer.settings.max_steps or STEPS[trainer.optimiser]
    stages.start_from_g(trainer)
    if trainer.settings.pretrain:
        stages.fit_boundary_data(trainer, "G", min(steps, PRETRAINING_STEPS))
    stop = trainer.solve("G", stages.equation_rows(trainer), steps, trainer.judge(_PLATEAU))
    stages.fit_distance(trainer, min(steps, _DISTANCE_STEPS))
    rows, judge = stages.correction_rows(trainer), trainer.judge(_PLATEAU)
    if stop is Stop.TOLERANCE:
        trainer.solve("y", rows, min(steps, BRIEF_STEPS), judge)
    else:
        stop = trainer.solve("y", rows, int(_CORRECTION_SHARE * steps) + 1, judge)
    return trainer.monitor.interruption() or stop
