"""Each public function in these modules is a family: it makes a case from `(rng, folder)`."""

import pkgutil
from importlib import import_module
from inspect import getmembers, isfunction

FAMILIES = {
    name: family
    for module in pkgutil.iter_modules(__path__, f"{__name__}.")
    for name, family in getmembers(import_module(module.name), isfunction)
    if family.__module__ == module.name and not name.startswith("_")
}
