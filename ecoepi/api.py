"""The public names. Each is a promise, so there are few."""

from ecoepi.audit.checks import Audit
from ecoepi.display.compartments import Compartments
from ecoepi.display.explorer import explore
from ecoepi.display.portraits import portrait
from ecoepi.display.style import panels
from ecoepi.dynamics.attractors import attractor
from ecoepi.dynamics.continuation.curves import bifurcation_curves
from ecoepi.dynamics.continuation.diagram import bifurcations
from ecoepi.dynamics.equilibria import equilibria
from ecoepi.dynamics.reproduction import reproduction_number
from ecoepi.dynamics.sweeps.run import sweep
from ecoepi.dynamics.trajectories import simulate
from ecoepi.errors import EcoepiError, InputError, SolverError
from ecoepi.formats import export, load
from ecoepi.model import Model
from ecoepi.replication.study import Study

__all__ = [
    "Audit",
    "Compartments",
    "EcoepiError",
    "InputError",
    "Model",
    "SolverError",
    "Study",
    "attractor",
    "bifurcation_curves",
    "bifurcations",
    "equilibria",
    "explore",
    "export",
    "load",
    "panels",
    "portrait",
    "reproduction_number",
    "simulate",
    "sweep",
]
