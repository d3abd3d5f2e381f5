"""The masses that points, lines and areas release at one instant."""

from dataclasses import dataclass

import numpy as np
import shapely

from gisann.arrays import Floats, Ints
from gisann.errors import InputError
from gisann.model.coefficients import Entry
from gisann.model.model import Model
from gisann.model.scope import Scope


@dataclass(frozen=True)
class Mass:
    """For each of an entry's shapes: an `amount`, its time, and the group that `share`s it evenly.

    Each point has its own, and so has each feature whose columns give it. Otherwise it is the total
    of a whole line or area.
    """

    entry: Entry
    amount: Floats
    t: Floats
    share: Ints

    @property
    def name(self) -> str:
        return self.entry.name


def masses_of(model: Model) -> list[Mass]:
    statement, found = model.statement, []
    for entry in (*statement.points, *statement.lines, *statement.areas):
        placed = model.inputs.placed[entry.label]
        if not entry.mass.given or len(placed.shapes) == 0:
            continue
        if model.equation.storage.uses_u:
            raise InputError(
                f"{entry.mass.key}: a storage that depends on u cannot take a mass at once. "
                'Give a rate for a short time, such as "100 * (t < 0.01)".'
            )
        middles = shapely.get_coordinates(shapely.point_on_surface(placed.shapes))
        scope = Scope(model.inputs, middles, given=dict(placed.columns))
        amount, t = entry.mass.stated(scope), entry.at.stated(scope)
        assert model.timeline is not None
        if not np.isfinite(amount).all():
            raise InputError(f"{entry.mass.key}: it is not a number. Mend the formula or its data.")
        if not ((t >= 0) & (t < model.timeline.end)).all():
            raise InputError(
                f"{entry.at.key}: it must be from t = 0 on, and before the end at "
                f"{model.timeline.clock.describe(model.timeline.end)}. Move it, or the end."
            )
        share = np.arange(len(t))
        if entry not in statement.points:
            by_feature = (entry.mass.names | entry.at.names) & placed.columns.keys()
            share = np.unique(placed.rows, return_inverse=True)[1] if by_feature else 0 * share
        found.append(Mass(entry, amount, t, share))
    return found
