"""Plots, compartment diagrams and the explorer. Importing this gives results their `.plot()`."""

from ecoepi.display import diagrams, regimes, series

__all__ = ["diagrams", "regimes", "series"]
