"""Where a trajectory ends up.

The model is integrated in ever longer stretches (`pursuit`). The end of each (`ending`) is tested against an
equilibrium (`rest`) and a cycle (`cycles`). Either must be solved for, lie close to the trajectory, and attract,
also against every population that is dying out. A slow spiral therefore is no cycle, and a stay near a saddle is
no equilibrium. What stays irregular is tested for quasi-periodic motion and for chaos (`irregular`). A running
total beside lasting motion has no bound (`tallies`).
"""

from ecoepi.dynamics.attractors.pursuit import attractor
from ecoepi.dynamics.attractors.result import Attractor

__all__ = ["Attractor", "attractor"]
