"""Import this from `flow`."""

from ecoepi.dynamics.flow import UnboundedError

__all__ = ["UnboundedError"]
