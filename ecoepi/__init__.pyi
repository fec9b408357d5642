# The public names. Each is a promise, so there are few.

from .audit.checks import Audit as Audit
from .audit.conditions import conditions as conditions
from .display.compartments import Compartments as Compartments
from .display.explorer import explore as explore
from .display.portraits import portrait as portrait
from .display.style import panels as panels
from .dynamics.attractors import attractor as attractor
from .dynamics.basins import basins as basins
from .dynamics.continuation.curves import bifurcation_curves as bifurcation_curves
from .dynamics.continuation.diagram import bifurcations as bifurcations
from .dynamics.equilibria import equilibria as equilibria
from .dynamics.reproduction import reproduction_number as reproduction_number
from .dynamics.sweeps.run import sweep as sweep
from .dynamics.trajectories import simulate as simulate
from .errors import EcoepiError as EcoepiError
from .errors import InputError as InputError
from .errors import SolverError as SolverError
from .formats import export as export
from .formats import load as load
from .model import Model as Model
from .replication.study import Study as Study

__version__: str
