"""Print the figures of docs/benchmarks.md: `python -m benchmarks [NAME ...]`."""

import sys
from importlib import import_module

_BENCHMARKS = {
    "accuracy": "accuracy.main",
    "gaussians": "accuracy.gaussians",
    "generated": "generated.main",
    "countries": "countries.main",
    "speed": "speed.main",
    "scaling": "scaling.main",
    "limits": "limits.main",
    "classes": "classes.main",
    "paper": "paper.main",
    "network-coasts": "coasts.main",
    "network-pair": "networks.pair",
    "modflow": "modflow.main",
    "layers": "layers.main",
    "sagehen": "layers.sagehen",
    "time": "in_time.main",
    "samples": "samples.main",
    "calibration": "calibration.main",
    "paths": "paths.main",
    "lowest": "lowest.main",
    "window": "window.main",
    "screenshots": "screenshots.main",
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(_BENCHMARKS):
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from: {', '.join(_BENCHMARKS)}.")
    for name in sys.argv[1:] or _BENCHMARKS:
        module, function = _BENCHMARKS[name].split(".")
        getattr(import_module(f"benchmarks.{module}"), function)()
