"""Import this from `flow`."""

from ecoepi.dynamics.flow import Position

__all__ = ["Position"]
