"""Import this from `flow`."""

from ecoepi.dynamics.flow import OutOfBudgetError

__all__ = ["OutOfBudgetError"]
