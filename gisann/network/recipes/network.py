"""The networks alone: a deep G takes the equation and the shore together, and D·y corrects it."""

from gisann.arrays import Floats
from gisann.network.design import Design
from gisann.network.recipes import stages
from gisann.network.stopping import Plateau, Stalls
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
# A smooth problem can lie this far off for a while too, but not for 40 steps.
_FAR_OFF, _LOST = 1e-2, Plateau(checks=8, share=0.7)


def run(trainer: Trainer) -> Stop:
    return _correct(trainer, _train_g(trainer, _PLATEAU))


def attempt(trainer: Trainer) -> Stop | None:
    """The same where another recipe can take over. None if G stalls far from the solution."""
    stop = _train_g(trainer, _stalls_far_off)
    is_far_off = trainer.fresh[0].judge(trainer.team)[0] > _FAR_OFF
    return None if stop is Stop.STALLED and is_far_off else _correct(trainer, stop)


def _stalls_far_off(least: Floats) -> bool:
    return _PLATEAU(least) or (least[-1] > _FAR_OFF and _LOST(least))


def _train_g(trainer: Trainer, stalls: Stalls) -> Stop:
    steps = trainer.settings.max_steps or STEPS[trainer.optimiser]
    stages.start_from_g(trainer)
    if trainer.settings.pretrain:
        stages.fit_boundary_data(trainer, "G", min(steps, PRETRAINING_STEPS))
    return trainer.solve("G", stages.equation_rows(trainer), steps, trainer.judge(stalls))


def _correct(trainer: Trainer, stop: Stop) -> Stop:
    steps = trainer.settings.max_steps or STEPS[trainer.optimiser]
    stages.fit_distance(trainer, min(steps, _DISTANCE_STEPS))
    rows, judge = stages.correction_rows(trainer), trainer.judge(_PLATEAU)
    if stop is Stop.TOLERANCE:
        trainer.solve("y", rows, min(steps, BRIEF_STEPS), judge)
    else:
        stop = trainer.solve("y", rows, int(_CORRECTION_SHARE * steps) + 1, judge)
    return trainer.monitor.interruption() or stop
