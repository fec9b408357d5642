"""Former home of names that are now in `faces`, `roots` and `scales`."""

from ecoepi.dynamics.faces import ABSENT, faces, on_faces
from ecoepi.dynamics.roots import distinct, polish, search, starts
from ecoepi.dynamics.scales import typical_sizes as typical

__all__ = ["ABSENT", "distinct", "faces", "on_faces", "polish", "search", "starts", "typical"]
