"""Print the figures of docs/benchmarks.md: `python -m benchmarks [NAME ...]`.

A name such as `speed` stands for all of its parts. BENCHMARK_RUNS=1 times each case only once.
"""

import sys
from importlib import import_module

_BENCHMARKS = {
    "accuracy.references": "accuracy.references",
    "accuracy.others": "accuracy.others",
    "gaussians": "accuracy.gaussians",
    "generated": "generated.main",
    "countries": "countries.main",
    "speed.ngsolve": "speed.ngsolve",
    "speed.ngsolve-adaptive": "speed.ngsolve_adaptive",
    "speed.scikit-fem": "speed.scikit_fem",
    "speed.pixels": "speed.pixels",
    "speed.recipe": "speed.recipe",
    "speed.deepxde": "speed.deepxde",
    "commands.sweden": "commands.sweden",
    "commands.poisson": "commands.poisson",
    "commands.wind": "commands.wind",
    "commands.sample": "commands.sample",
    "commands.raster": "commands.raster",
    "commands.coast-raster": "commands.coast_raster",
    "scaling": "scaling.main",
    "limits": "limits.main",
    "classes": "classes.main",
    "paper": "paper.main",
    "network-coasts": "coasts.main",
    "network-pair": "networks.pair",
    "modflow": "modflow.main",
    "layers": "layers.main",
    "sagehen": "layers.sagehen",
    "time.references": "in_time.references",
    "time.daily": "in_time.daily_recharge",
    "time.freyberg": "freyberg.main",
    "samples": "samples.main",
    "calibration": "calibration.main",
    "paths": "paths.main",
    "lowest": "lowest.main",
    "window": "window.main",
    "screenshots": "screenshots.main",
}


def _parts(name: str) -> list[str]:
    parts = [part for part in _BENCHMARKS if name in (part, part.split(".")[0])]
    return parts or sys.exit(f"Unknown: {name}. Choose from: {', '.join(_BENCHMARKS)}.")


if __name__ == "__main__":
    for part in [part for name in sys.argv[1:] for part in _parts(name)] or _BENCHMARKS:
        module, function = _BENCHMARKS[part].split(".")
        getattr(import_module(f"benchmarks.{module}"), function)()
