"""How long a user waits: for each analysis of the built-in models and for a refusal."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import ecoepi
from benchmarks.timing import heading, row, timed

DIAGRAMS = {
    "ghasemabadi2021": ("a", (0.001, 0.05)),
    "nonlinear_incidence": ("b1", (1.0, 1.6)),
    "savadogo2022": ("k1", (0.5, 2.5)),
    "savadogo2022_ecological": ("k1", (0.5, 2.5)),
    "savadogo2024": ("m1", (0.05, 1.6)),
    "savadogo2024_derived": ("m1", (0.05, 1.6)),
    "tewa2012_predator": ("h1", (0.01, 0.3)),
    "tewa2012_prey": ("h1", (0.01, 0.3)),
}
_DOUBLING = "".join(f"a{k + 1}=sin(a{k})+cos(a{k})\n" for k in range(60))
_ENTITIES = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(12))
HOSTILE = {
    "power.ode": "x'=9^(9^(9^9))",
    "brackets.ode": f"x'={'(' * 10_000}x{')' * 10_000}",
    "definitions.ode": f"x'=a60\na0=x\n{_DOUBLING}",
    "entities.xml": f'<!DOCTYPE sbml [<!ENTITY e0 "x">{_ENTITIES}]><sbml>&e12;</sbml>',
}
# Started from a small process, since a child's peak memory counts its parent's.
_MEASURED = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], capture_output=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss // 1024)"
)


def _command(*arguments: str) -> tuple[float, str]:
    line = [sys.executable, "-S", "-c", _MEASURED, sys.executable, "-m", "ecoepi", *arguments]
    return timed(lambda: subprocess.check_output(line, text=True).strip(), 3)


def main() -> None:
    heading("Built-in models, in seconds", "model", "equilibria", "diagram", "with cycles")
    for name, (parameter, span) in DIAGRAMS.items():
        model = ecoepi.load(name)
        calls = [partial(ecoepi.bifurcations, model, parameter, span, cycles=cycles) for cycles in (False, True)]
        times = [timed(call)[0] for call in (partial(ecoepi.equilibria, model), *calls)]
        row(name, *(f"{seconds:.2f}" for seconds in times))
    stiff = partial(ecoepi.simulate, ecoepi.load("savadogo2022_ecological"), 1e6)
    print(f"\nFig. 3 of savadogo2022 to t = 1e6 takes {timed(stiff)[0]:.2f} s.")
    heading("Whole commands", "command", "time (s)", "memory (MB)")
    row("ecoepi --help", *_command("--help"))
    with tempfile.TemporaryDirectory() as folder:
        for name, text in HOSTILE.items():
            (path := Path(folder, name)).write_text(text)
            row(f"refusing {name}", *_command("equilibria", str(path)))
