"""The families of approximations, one to a module. A module put here is found by itself."""

import importlib
import pkgutil

from gammafit.family import FAMILIES, Family
from queuemodel.inputs import unknown

# The paper's gamma comes first wherever the families are listed.
for _name in ["gamma", *(module.name for module in pkgutil.iter_modules(__path__))]:
    importlib.import_module(f"{__name__}.{_name}")


def named(name: str) -> type[Family]:
    """The family of that name."""
    key = name.strip().lower() if isinstance(name, str) else None
    if key not in FAMILIES:
        raise unknown("family", name, FAMILIES)
    return FAMILIES[key]
