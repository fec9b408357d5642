"""Check predator-prey models with disease: trajectories, equilibria, bifurcations and printed claims.

The public names stand in `ecoepi.api`. They load on first use, so that `ecoepi --help` need not wait
for SciPy and SymPy.
"""

from importlib import import_module as _import_module
from typing import Any as _Any


def __getattr__(name: str) -> _Any:
    from importlib.util import find_spec

    # `from ecoepi import formats` asks here before it imports the submodule.
    if name == "__all__" or not (name.startswith("_") or find_spec(f"ecoepi.{name}")):
        api = _import_module("ecoepi.api")
        if name == "__all__" or name in api.__all__:
            return getattr(api, name)
    raise AttributeError(f"module 'ecoepi' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(_import_module("ecoepi.api").__all__)
