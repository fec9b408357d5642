"""Importing this registers how each kind of result is drawn. `results.draw` does so on the first plot."""

from importlib import import_module
from pkgutil import iter_modules

from ecoepi import display

for _module in iter_modules(display.__path__):
    if _module.name not in ("plots", "explorer", "view"):
        import_module(f"ecoepi.display.{_module.name}")
