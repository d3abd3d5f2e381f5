"""The published recipe: G fits the boundary data, D the distance, and a deep y the equation."""

from gisann.network.design import Design
from gisann.network.recipes.stages import correction_rows, fit_boundary_data, fit_distance
from gisann.network.trainer import Trainer
from gisann.progress import Stop

# As published: sigmoids, BFGS, and a small G, since it holds only the boundary data.
DESIGN = Design(optimiser="bfgs", activation="sigmoid", points_on_interval=100, g_layers=(20,))
# For each network. The recipe never gives up on a stall, so this is what bounds its time.
_STEPS = 2000


def run(trainer: Trainer) -> Stop:
    steps = trainer.settings.max_steps or _STEPS
    fit_boundary_data(trainer, "G", steps)
    fit_distance(trainer, steps)
    if trainer.settings.pretrain:
        fit_boundary_data(trainer, "y", steps)
    # The fixed values are left to G and D.
    rows = correction_rows(trainer, with_fixed=False)
    return trainer.minimise("y", rows, steps, trainer.judge())
