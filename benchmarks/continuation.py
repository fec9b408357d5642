"""The diagram of nonlinear_incidence in b1, beside AUTO-07p. The exact points are 44/35 and 88/63.

AUTO is given the start E1, and its time includes compiling the equations. Its tables print 11 digits.
The food chain's diagram, with its cascades of period doublings, is timed alone.
"""

import os
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import sympy as sp

import ecoepi
from benchmarks.timing import heading, row, timed

EXACT, PERIOD = {"branch": 44 / 35, "hopf": 88 / 63}, 32.3238477  # at b1 = 1.4, from a separate integration
AUTO = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p"))
_FORTRAN = """subroutine func(n, u, icp, par, ijac, f, dfdu, dfdp)
double precision u(n), par(*), f(n), dfdu(*), dfdp(*), s, i, p, b1
s = u(1); i = u(2); p = u(3); b1 = par(1)
{}
end
subroutine stpnt(n, u, par, t)
double precision u(n), par(*), t
par(1) = 1; u = (/ 1, 0, 0 /)
end
""" + "".join(f"subroutine {name}\nend\n" for name in ("bcnd", "icnd", "fopt", "pvls"))
_CONSTANTS = """NDIM=3, ILP=1, ISP=2, NTST=50, NCOL=4, IAD=3, NMX=400, NPR=400, MXBF=2, JAC=0, IPLT=0
EPSL=1e-10, EPSU=1e-10, EPSS=1e-9, DS=0.005, DSMIN=1e-7, DSMAX=0.05, RL0=1.0, RL1=1.6, A0=0, A1=100
"""


def _auto(model: ecoepi.Model, cycles: bool) -> tuple[dict[str, float], float | None]:
    values = {p: sp.Float(model.parameters[p.name]) for p in model.system.parameters if p.name != "b1"}
    code = (
        sp.fcode(f.xreplace(values), f"rate{k}", source_format="free")
        for k, f in enumerate(model.equations.values(), 1)
    )
    body = "\n".join(line.replace(f"rate{k}", f"f({k})") for k, line in enumerate(code, 1))
    with tempfile.TemporaryDirectory() as name:
        folder, run = Path(name), partial(subprocess.run, cwd=name, check=True, capture_output=True)
        (folder / "model.f90").write_text(_FORTRAN.format(body))
        run(["gfortran", "-O2", "-fopenmp", "model.f90", *sorted(AUTO.glob("lib/*.o")), "-o", "model"])

        def table(constants: str) -> list[list[str]]:
            (folder / "fort.2").write_text(_CONSTANTS + constants + "\n")
            run(["./model"])
            return [row for row in map(str.split, (folder / "fort.7").read_text().splitlines()) if row[0] != "0"]

        rows = table("IPS=1, IRS=0, ISW=1, ICP=[1]")
        first = {
            kind: next(row for row in rows if row[2][-1] == code) for kind, code in (("branch", "1"), ("hopf", "3"))
        }
        points = {kind: float(row[4]) for kind, row in first.items()}
        if not cycles:
            return points, None
        (folder / "fort.8").rename(folder / "fort.3")
        rows = table(f"IPS=2, IRS={first['hopf'][3]}, ISW=1, ICP=[1, 11], DSMAX=0.5, UZR={{1: 1.4}}")
        return points, next(float(row[-1]) for row in rows if row[2][0] + row[2][-1] == "-4")


def _ours(model: ecoepi.Model, cycles: bool) -> tuple[dict[str, float], float | None]:
    diagram = ecoepi.bifurcations(model, "b1", (1.0, 1.6), cycles=cycles)
    return {point.kind: point.value for point in diagram.points}, diagram.cycles_at(1.4)[0].period if cycles else None


def main() -> None:
    model, installed = ecoepi.load("nonlinear_incidence"), shutil.which("gfortran") and any(AUTO.glob("lib/*.o"))
    heading("Continuation", "tool", "cycles", "time (s)", "error of branch point", "of Hopf point", "of period")
    for name, tool in {"ecoepi": _ours, **({"AUTO-07p": _auto} if installed else {})}.items():
        for cycles in (False, True):
            seconds, (points, period) = timed(partial(tool, model, cycles))
            errors = [f"{abs(points[kind] / exact - 1):.0e}" for kind, exact in EXACT.items()]
            row(name, "yes" if cycles else "no", seconds, *errors, f"{abs(period / PERIOD - 1):.0e}" if period else "")
    chain = ecoepi.load(Path(__file__).with_name("hastings_powell.toml"))
    seconds, diagram = timed(partial(ecoepi.bifurcations, chain, "b1", (2, 3), cycles=True))
    found = f"{len(diagram.cycles)} branches of cycles and {len(diagram.points)} points"
    print(f"\nThe food chain, for b1 from 2 to 3: {found} in {seconds:.2g} s.")
    if not installed:
        print("\nAUTO-07p is not installed, so it was not measured. On Debian: apt-get install auto-07p gfortran")
