"""The networks on radial neurons, which format 5 adds."""

import numpy as np

from gisann.archive.packing import Arrays, nest, unnest
from gisann.geometry.segments import Segments
from gisann.network.coast.ansatz import Coast, CoastNetworks
from gisann.network.coast.distance import Ramp
from gisann.network.coast.head import Head
from gisann.network.coast.neurons import MOST_LEVELS, Neurons
from gisann.network.coast.wells import WellLogarithms

_WEIGHTS, _WELLS = ("shore", "holding", "values"), ("points", "reach", "radius", "strength")


def to_arrays(networks: CoastNetworks) -> Arrays:
    coast, y = networks.coast, networks.y
    return {
        "units": np.array([networks.offset, networks.scale]),
        "centres": coast.neurons.centres,
        "level": coast.neurons.level.astype(np.int8),
        **{name: getattr(coast, name) for name in _WEIGHTS},
        "fixed": np.array([coast.ramp.edges.start, coast.ramp.edges.end]),
        **nest("wells", {name: getattr(coast.wells, name) for name in _WELLS}),
        "codes": y.codes,
        "direct": y.direct,
        **nest("layers", {str(number): one for number, one in enumerate(y.layers)}),
    }


def read(arrays: Arrays) -> CoastNetworks:
    level = arrays["level"].astype(int)
    if level[0] != 0 or level[-1] >= MOST_LEVELS or not np.isin(np.diff(level), (0, 1)).all():
        raise ValueError("its neurons are out of order")
    neurons, layers = Neurons(arrays["centres"], level), unnest("layers", arrays)
    shore, holding, values = (arrays[name] for name in _WEIGHTS)
    ramp = Ramp(Segments(*arrays["fixed"]), float(neurons.spacings[-1]))
    wells = WellLogarithms(*(arrays[f"wells/{name}"] for name in _WELLS))
    y = Head(arrays["codes"], [layers[str(n)] for n in range(len(layers))], arrays["direct"])
    offset, scale = map(float, arrays["units"])
    return CoastNetworks(Coast(neurons, shore, holding, values, ramp, wells), y, offset, scale)
