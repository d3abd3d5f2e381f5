"""Each public function in a package's modules is a family: it makes a case from `(rng, folder)`."""

import pkgutil
from importlib import import_module
from inspect import getmembers, isfunction


def families_in(package):
    return {
        name: family
        for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}.")
        for name, family in getmembers(import_module(module.name), isfunction)
        if family.__module__ == module.name and not name.startswith("_")
    }
