"""Water tables that thin to nothing."""

import shapely

from tests.generated.course import truth_along
from tests.generated.draws import between, pick
from tests.generated.site import Site
from tests.generated.strip import breadth, entries
from tests.generated.truth.hillside import Hillside
from tests.generated.writer import Writer


def seeping_hillside(rng, folder):
    """Rain runs down a base that is dry near the divide, and seeps out at the foot."""
    depth, bend = between(rng, 0.01, 0.3), rng.uniform(0.3, 0.8)
    # The slope eases towards the foot, where the ground can no longer carry all the rain.
    wave = f"{pick(rng, 0, rng.uniform(0.2, 0.9)) / 15} * sin(15 * S) * (1 - S)^2"
    base = f"({1 - bend} * (1 - S) + {bend} * (1 - S)^2 + {wave})"
    top = f"({base} + {depth} * (1 + {rng.uniform(1, 3)} * (1 - S)^2))"
    least, rain = depth * between(rng, 1e-3, 0.1), depth * rng.uniform(0.2, 1)
    transfer = depth / between(rng, 0.01, 0.1) ** 2
    hillside = Hillside(base, top, least, rain, transfer)
    width = breadth(rng)
    seepage = {"name": "seepage", "span": (0, 1), "transfer": transfer, "value": top, "floor": top}
    tables = entries(rng, width, None, None, areas=[seepage])
    tables["equation"] = {"diffusion": f"max(min(u, {top}) - {base}, {least})", "source": rain}
    site = Site(rng, shapely.box(0, 0, 1, width), datum=True, scaled=True)
    lines = {"source": (rain, 0), "seepage": (0, rain)}
    truth = truth_along(site, hillside.marks, hillside, lines, 1e-7)
    return site.case(rng, Writer(rng, folder, site).problem(tables), truth, finest=1e-3)
